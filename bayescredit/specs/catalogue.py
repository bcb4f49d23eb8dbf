"""The models by name, for saved fits and model files."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from bayescredit.arguments import check_names
from bayescredit.specs.base import Model
from bayescredit.specs.regime_spreads import RegimeSpreads

_MODELS: dict[str, Any] = {"RegimeSpreads": RegimeSpreads}


def model_class(name: str) -> Any:
    check_names([name], _MODELS, "model")
    return _MODELS[name]


def build_model(specification: Mapping[str, Any], data: xr.DataArray) -> Model:
    """The reverse of :meth:`Model.specification`."""
    options, priors = specification.get("options", {}), specification.get("priors")
    return model_class(specification["model"])(data, **{"priors": priors, **options})
