"""The models by name, for saved fits and model files."""

import inspect
from collections.abc import Mapping
from typing import Any

import xarray as xr

from bayescredit.arguments import check_names
from bayescredit.specs.base import Model
from bayescredit.specs.contagion_cds import ContagionCDS
from bayescredit.specs.leverage_cds import LeverageCDS
from bayescredit.specs.liquidity_spreads import LiquiditySpreads
from bayescredit.specs.macro_spreads import MacroSpreads
from bayescredit.specs.rating_spreads import RatingSpreads
from bayescredit.specs.recovery_yields import RecoveryYields
from bayescredit.specs.regime_model import DEFINED
from bayescredit.specs.regime_spreads import RegimeSpreads
from bayescredit.specs.treasury_yields import TreasuryYields
from bayescredit.specs.two_entity_spreads import TwoEntitySpreads

_MODELS: dict[str, Any] = {
    "ContagionCDS": ContagionCDS,
    "LeverageCDS": LeverageCDS,
    "LiquiditySpreads": LiquiditySpreads,
    "MacroSpreads": MacroSpreads,
    "RatingSpreads": RatingSpreads,
    "RecoveryYields": RecoveryYields,
    "RegimeSpreads": RegimeSpreads,
    "TreasuryYields": TreasuryYields,
    "TwoEntitySpreads": TwoEntitySpreads,
}


def model_class(name: str) -> Any:
    """A built-in model, or a user's that this process has defined. Nothing is ever imported."""
    known = DEFINED | _MODELS
    try:
        check_names([name], known, "model")
    except ValueError as error:
        raise ValueError(f"{error} If it is your own, define or import its class first.") from None
    return known[name]


def build_model(
    specification: Mapping[str, Any], data: xr.DataArray, inputs: Mapping[str, Any] | None = None
) -> Model:
    """The reverse of :meth:`Model.specification`, given the model's ``data`` and ``inputs``."""
    options, priors = specification.get("options", {}), specification.get("priors")
    kind, arguments = model_class(specification["model"]), {**options, **(inputs or {})}
    _, *others = inspect.signature(kind).parameters.values()
    for name in (p.name for p in others if p.default is p.empty and p.kind != p.VAR_KEYWORD):
        if name not in arguments:
            raise ValueError(
                f"{kind.__name__} needs {name}. Pass --input {name}=FILE, or add [inputs.{name}] "
                "to the model file."
            )
    return kind(data, **{"priors": priors, **arguments})
