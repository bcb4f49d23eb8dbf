"""Economies: dynamics, change of measure and prices, from given parameters and without data."""

from bayescredit.economies.affine_factors import GammaFactors, GaussianFactors
from bayescredit.economies.dynamics import Affine, Dynamics, OwnFactors
from bayescredit.economies.gamma import GammaEconomy
from bayescredit.economies.gaussian import GaussianEconomy
from bayescredit.economies.leverage import LeverageDynamics, LeverageEconomy
from bayescredit.economies.macro import MacroEconomy
from bayescredit.economies.ratings import RatingEconomy
from bayescredit.economies.recovery import RecoveryEconomy
from bayescredit.economies.regimes import RegimeEconomy
from bayescredit.economies.sectors import SectorEconomy
from bayescredit.economies.systemic import SystemicEconomy

__all__ = [
    "Affine",
    "Dynamics",
    "GammaEconomy",
    "GammaFactors",
    "GaussianEconomy",
    "GaussianFactors",
    "LeverageDynamics",
    "LeverageEconomy",
    "MacroEconomy",
    "OwnFactors",
    "RatingEconomy",
    "RecoveryEconomy",
    "RegimeEconomy",
    "SectorEconomy",
    "SystemicEconomy",
]
