"""Simulated data and experiments from the papers, for tutorials and checks."""

from bayescredit.examples.moment_estimator import two_entity_moment_estimate
from bayescredit.examples.sovereigns import simulated_sovereigns
from bayescredit.examples.two_entities import simulated_two_entities, two_entity_economy

__all__ = [
    "simulated_sovereigns",
    "simulated_two_entities",
    "two_entity_economy",
    "two_entity_moment_estimate",
]
