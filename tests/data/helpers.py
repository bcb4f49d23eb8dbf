import numpy as np
import openpyxl
import pandas as pd
import xarray as xr


def make_panel(values, dates, maturities=(5,)):
    """A panel built without the code under test."""
    values = np.array(values, float).reshape(len(dates), len(maturities))
    coords = {"date": pd.DatetimeIndex(dates).to_numpy(), "maturity": np.array(maturities, float)}
    return xr.DataArray(values, coords, tuple(coords))


def days(data):
    return data.get_index("date").strftime("%Y-%m-%d").tolist()


def assert_bp(data, expected):
    assert data.shape == np.shape(expected)
    np.testing.assert_allclose(data.values * 1e4, expected, rtol=1e-12, atol=1e-9)


def write_workbook(path, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path
