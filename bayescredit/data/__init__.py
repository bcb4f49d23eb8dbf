"""Panels, the file reader, preparation and downloads.

Names load on first use, so that importing a light submodule does not import pandas.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bayescredit.data.messages import DataWarning
    from bayescredit.data.panel import panel
    from bayescredit.data.prepare import align, resample, spread_over
    from bayescredit.data.rates import convert_compounding, par_to_zero
    from bayescredit.data.reader import read
    from bayescredit.data.stale import mask_stale
    from bayescredit.data.summary import describe

__all__ = [
    "DataWarning",
    "align",
    "convert_compounding",
    "describe",
    "mask_stale",
    "panel",
    "par_to_zero",
    "read",
    "resample",
    "spread_over",
]

_HOMES = {
    "DataWarning": "messages",
    "align": "prepare",
    "convert_compounding": "rates",
    "describe": "summary",
    "mask_stale": "stale",
    "panel": "panel",
    "par_to_zero": "rates",
    "read": "reader",
    "resample": "prepare",
    "spread_over": "prepare",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


class _Package(ModuleType):
    """Keeps ``panel`` the function: importing a submodule would bind its name over it."""

    def __setattr__(self, name: str, value: Any) -> None:
        if not (name in _HOMES and isinstance(value, ModuleType)):
            super().__setattr__(name, value)


sys.modules[__name__].__class__ = _Package
