"""Economies: dynamics, change of measure and prices, from given parameters and without data."""

from bayescredit.economies.gamma import GammaEconomy
from bayescredit.economies.gaussian import Dynamics, GaussianEconomy
from bayescredit.economies.leverage import LeverageDynamics, LeverageEconomy
from bayescredit.economies.macro import MacroEconomy

__all__ = [
    "Dynamics",
    "GammaEconomy",
    "GaussianEconomy",
    "LeverageDynamics",
    "LeverageEconomy",
    "MacroEconomy",
]
