"""Simulated data and experiments from the papers, for tutorials and checks."""

from bayescredit.examples.macro_paper import macro_economy, rating_generator_1987_1996
from bayescredit.examples.moment_estimator import two_entity_moment_estimate
from bayescredit.examples.sovereigns import simulated_sovereigns
from bayescredit.examples.two_entities import simulated_two_entities, two_entity_economy

__all__ = [
    "macro_economy",
    "rating_generator_1987_1996",
    "simulated_sovereigns",
    "simulated_two_entities",
    "two_entity_economy",
    "two_entity_moment_estimate",
]
