"""Economies: dynamics, change of measure and prices, from given parameters and without data."""

from bayescredit.economies.gamma import GammaEconomy
from bayescredit.economies.gaussian import Dynamics, GaussianEconomy

__all__ = ["Dynamics", "GammaEconomy", "GaussianEconomy"]
