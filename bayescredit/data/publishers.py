"""Where each publisher keeps its series, and in what form."""

import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from bayescredit.data.download import Source
from bayescredit.data.messages import DataWarning
from bayescredit.data.reader import read

FRED = "https://fred.stlouisfed.org/graph/fredgraph.csv?id={series}"
FEDERAL_RESERVE = "https://www.federalreserve.gov/data/yield-curve-tables/feds200628.csv"
ECB = (
    "https://data-api.ecb.europa.eu/service/data/YC/B.U2.EUR.4F.G_N_A.SV_C_YM.{series}"
    "?format=csvdata&detail=dataonly"
)


def fred(series: str, **options: Any) -> Source:
    """One FRED series."""
    parse = partial(_parse, columns=series, **options)
    return Source(f"{series}.csv", FRED.format(series=series), parse)


def hqm(years: float) -> Source:
    """A spot rate of the US Treasury's High Quality Market corporate curve, through FRED."""
    series = "HQMCB6MT" if years == 0.5 else f"HQMCB{years:g}YR"
    return fred(series, units="percent", maturity=years)


def treasury_curve(maturities: Sequence[float]) -> Source:
    """The Gürkaynak-Sack-Wright zero yields, all in one file."""
    columns = [f"SVENY{round(years):02d}" for years in maturities]
    parse = partial(_parse, units="percent", columns=columns)
    return Source("feds200628.csv", FEDERAL_RESERVE, parse, ends_in_quote=False)


def euro_curve(years: float) -> Source:
    """A spot rate of the European Central Bank's curve for AAA governments."""
    series = f"SR_{years:g}Y" if years >= 1 else f"SR_{12 * years:g}M"
    parse = partial(
        _parse,
        units="percent",
        columns="OBS_VALUE",
        date_column="TIME_PERIOD",
        maturity_column="DATA_TYPE_FM",
        where={"DATA_TYPE_FM": series},
    )
    return Source(f"ECB_YC_{series}.csv", ECB.format(series=series), parse)


def _parse(path: Path, **options: Any) -> xr.DataArray:
    """Read strictly: a publisher's file that draws a warning is damaged or has changed form."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", DataWarning)
        # Rates did stand still, and near zero, for months; and these units are known.
        warnings.filterwarnings("ignore", "Stale quotes|Implausible units", DataWarning)
        try:
            data = read(path, **options)
        except DataWarning as warning:
            raise ValueError(str(warning)) from None
    return data.drop_vars("entity", errors="ignore").drop_attrs()
