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
    from bayescredit.data.reader import read

__all__ = ["DataWarning", "panel", "read"]

_HOMES = {"DataWarning": "messages", "panel": "panel", "read": "reader"}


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
