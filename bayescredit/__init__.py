"""Bayesian estimation of discrete-time credit-risk term-structure models.

Names load on first use, so that the command line starts without importing PyMC.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bayescredit import bonds, curves, datasets, economies, examples
    from bayescredit.data.messages import DataWarning
    from bayescredit.data.panel import panel
    from bayescredit.data.prepare import align, resample, spread_over
    from bayescredit.data.rates import convert_compounding, par_to_zero
    from bayescredit.data.reader import read
    from bayescredit.data.stale import mask_stale
    from bayescredit.data.summary import describe
    from bayescredit.many.fits import load_many
    from bayescredit.many.run import fit_many
    from bayescredit.portfolio import simulate_portfolio
    from bayescredit.results.bands import band
    from bayescredit.results.fit import Fit
    from bayescredit.results.scores import compare
    from bayescredit.results.storage import load
    from bayescredit.results.warning import FitWarning
    from bayescredit.specs.contagion_cds import ContagionCDS
    from bayescredit.specs.leverage_cds import LeverageCDS
    from bayescredit.specs.liquidity_spreads import LiquiditySpreads
    from bayescredit.specs.macro_spreads import MacroSpreads
    from bayescredit.specs.parameters import Parameter
    from bayescredit.specs.priors import Prior
    from bayescredit.specs.rating_spreads import RatingSpreads
    from bayescredit.specs.recovery_yields import RecoveryYields
    from bayescredit.specs.regime_model import RegimeModel
    from bayescredit.specs.regime_spreads import RegimeSpreads
    from bayescredit.specs.treasury_yields import TreasuryYields

__version__ = "0.1.0"

__all__ = [
    "ContagionCDS",
    "DataWarning",
    "Fit",
    "FitWarning",
    "LeverageCDS",
    "LiquiditySpreads",
    "MacroSpreads",
    "Parameter",
    "Prior",
    "RatingSpreads",
    "RecoveryYields",
    "RegimeModel",
    "RegimeSpreads",
    "TreasuryYields",
    "align",
    "band",
    "bonds",
    "compare",
    "convert_compounding",
    "curves",
    "datasets",
    "describe",
    "economies",
    "examples",
    "fit_many",
    "load",
    "load_many",
    "mask_stale",
    "panel",
    "par_to_zero",
    "read",
    "resample",
    "simulate_portfolio",
    "spread_over",
]

_HOMES = {
    "DataWarning": "data.messages",
    "align": "data.prepare",
    "convert_compounding": "data.rates",
    "describe": "data.summary",
    "mask_stale": "data.stale",
    "panel": "data.panel",
    "par_to_zero": "data.rates",
    "read": "data.reader",
    "resample": "data.prepare",
    "spread_over": "data.prepare",
    "fit_many": "many.run",
    "load_many": "many.fits",
    "ContagionCDS": "specs.contagion_cds",
    "Fit": "results.fit",
    "FitWarning": "results.warning",
    "LeverageCDS": "specs.leverage_cds",
    "LiquiditySpreads": "specs.liquidity_spreads",
    "MacroSpreads": "specs.macro_spreads",
    "Parameter": "specs.parameters",
    "Prior": "specs.priors",
    "RatingSpreads": "specs.rating_spreads",
    "RecoveryYields": "specs.recovery_yields",
    "RegimeModel": "specs.regime_model",
    "RegimeSpreads": "specs.regime_spreads",
    "TreasuryYields": "specs.treasury_yields",
    "band": "results.bands",
    "compare": "results.scores",
    "load": "results.storage",
    "simulate_portfolio": "portfolio",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if name in ("bonds", "curves", "datasets", "economies", "examples"):
        return import_module(f"{__name__}.{name}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
