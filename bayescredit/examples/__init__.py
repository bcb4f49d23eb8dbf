"""Simulated data and experiments from the papers, for tutorials and checks.

Each ``simulated_`` function returns a model, ready to fit, and a Dataset of the truth behind it.
"""

from bayescredit.examples.firms import simulated_firm
from bayescredit.examples.framework import rating_economy, sector_economy
from bayescredit.examples.framework_panels import simulated_issuers, simulated_ratings
from bayescredit.examples.macro_paper import macro_economy, rating_generator_1987_1996
from bayescredit.examples.moment_estimator import two_entity_moment_estimate
from bayescredit.examples.sovereigns import simulated_sovereigns
from bayescredit.examples.two_entities import simulated_two_entities, two_entity_economy

__all__ = [
    "macro_economy",
    "rating_economy",
    "rating_generator_1987_1996",
    "sector_economy",
    "simulated_firm",
    "simulated_issuers",
    "simulated_ratings",
    "simulated_sovereigns",
    "simulated_two_entities",
    "two_entity_economy",
    "two_entity_moment_estimate",
]
