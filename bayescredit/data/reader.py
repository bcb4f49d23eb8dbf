"""Read a panel from a file."""

from pathlib import Path

import pandas as pd
import xarray as xr

from bayescredit.data.panel import panel


def read(path: str | Path, units: str) -> xr.DataArray:
    """Read a CSV file with dates in its first column and a column for each maturity."""
    return panel(pd.read_csv(path, index_col=0, parse_dates=True), units)
