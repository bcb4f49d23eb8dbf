"""Economies: dynamics, change of measure and prices, from given parameters and without data."""

from bayescredit.economies.affine_factors import GammaFactors, GaussianFactors
from bayescredit.economies.gamma import GammaEconomy
from bayescredit.economies.gaussian import Dynamics, GaussianEconomy
from bayescredit.economies.leverage import LeverageDynamics, LeverageEconomy
from bayescredit.economies.macro import MacroEconomy
from bayescredit.economies.recovery import RecoveryEconomy

__all__ = [
    "Dynamics",
    "GammaEconomy",
    "GammaFactors",
    "GaussianEconomy",
    "GaussianFactors",
    "LeverageDynamics",
    "LeverageEconomy",
    "MacroEconomy",
    "RecoveryEconomy",
]
