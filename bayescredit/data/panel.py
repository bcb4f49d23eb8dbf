"""Make a panel from a DataFrame."""

import re

import pandas as pd
import xarray as xr

from bayescredit.data.checks import check_spreads, standard
from bayescredit.data.messages import choose
from bayescredit.data.units import PER_UNIT, check_units

__all__ = ["check_spreads", "panel"]


def panel(frame: pd.DataFrame, units: str) -> xr.DataArray:
    """Make a panel from a date-indexed DataFrame whose columns are maturities."""
    choose("units", units, PER_UNIT)
    coords = {"date": frame.index.rename("date"), "maturity": [_years(c) for c in frame.columns]}
    data = standard(xr.DataArray(frame.to_numpy(float) / PER_UNIT[units], coords))
    check_units(data.values, units)
    return data.assign_attrs(quoted_in=units)


def _years(label: object) -> float:
    found = re.search(r"(\d+\.?\d*)\s*([ym]?)", str(label).lower())
    if not found:
        raise ValueError(f"The column {label!r} names no maturity.")
    return float(found[1]) / (12 if found[2] == "m" else 1)
