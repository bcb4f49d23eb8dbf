"""The models by name, for saved fits and model files."""

import inspect
from collections.abc import Mapping
from typing import Any

import xarray as xr

from bayescredit.arguments import check_names
from bayescredit.specs.base import Model
from bayescredit.specs.contagion_cds import ContagionCDS
from bayescredit.specs.leverage_cds import LeverageCDS
from bayescredit.specs.macro_spreads import MacroSpreads
from bayescredit.specs.recovery_yields import RecoveryYields
from bayescredit.specs.regime_spreads import RegimeSpreads
from bayescredit.specs.treasury_yields import TreasuryYields
from bayescredit.specs.two_entity_spreads import TwoEntitySpreads

_MODELS: dict[str, Any] = {
    "ContagionCDS": ContagionCDS,
    "LeverageCDS": LeverageCDS,
    "MacroSpreads": MacroSpreads,
    "RecoveryYields": RecoveryYields,
    "RegimeSpreads": RegimeSpreads,
    "TreasuryYields": TreasuryYields,
    "TwoEntitySpreads": TwoEntitySpreads,
}


def model_class(name: str) -> Any:
    check_names([name], _MODELS, "model")
    return _MODELS[name]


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
