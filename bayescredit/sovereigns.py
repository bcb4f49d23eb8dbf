"""Five simulated sovereigns, near the complete model of the contagion paper's Table A.10."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayescredit.specs.contagion_cds import ContagionCDS

NAMES = ["DE", "FR", "IT", "ES", "GR"]
MATURITIES = [1.0, 2, 3, 5, 10]
PARAMS = {
    "rate_floor": -0.005,
    "rate_drift": 0.002,
    "rate_reversion": 0.1,
    "rate_reversion_q": 0.07,
    "rate_volatility": 0.04,
    "riskless_error_sd": 0.0029,
    "frailty_shape": 0.44,
    "frailty_reversion": 0.32,
    "frailty_reversion_q": 0.16,
    "frailty_loading": 0.0235,
    "own_shape": 0.006,
    "own_reversion": 0.305,
    "own_reversion_q": -0.11,
    "volatility": np.array([0.079, 0.123, 0.303, 0.226, 1.63]),
    "contagion": np.array([0.001, 0.011, 0.049, 0.177, 0.01]),
    "contagion_source": np.array([0.023, 0.448, 0.001, 0.522, 0.007]),
    "event_premium": 0.3,
    "error_sd": np.array([2, 4, 12, 12, 300]) / 1e4,
}


def template(months: int = 151, names: list[str] = NAMES) -> ContagionCDS:
    coords = {"date": pd.date_range("2007-01-31", periods=months, freq="ME"), "entity": names}
    cells = np.full((months, len(names), len(MATURITIES)), 0.01)
    flat = xr.DataArray(cells, coords | {"maturity": MATURITIES}, attrs={"quoted_in": "bp"})
    return ContagionCDS(flat, flat.isel(entity=0, drop=True))


def simulated_sovereigns(seed: int, months: int = 151) -> xr.Dataset:
    """Exact monthly paths with quotes, in which a name is not seen again after it defaults.

    The Dataset is that of ``ContagionCDS.simulate``, with the true 5-year ``premium``.
    """
    model = template(months)
    world: Any = model.simulate(PARAMS, seed, states=True)
    premium = model.economy(PARAMS).risk_premium(5, world["factors"], world["events"])[..., 0]
    count = (world["events"] > 0).cumsum("date")
    first = (count == 1) & (world["events"] > 0)
    return world.assign(
        cds=world["cds"].where(count == 0),
        defaults=world["defaults"].where(first),
        premium=count.copy(data=premium).where(count == 0),
    )
