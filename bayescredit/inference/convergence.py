"""Whether chains have converged, overall and inside each mode."""

from typing import NamedTuple

import arviz_stats
import numpy as np
import pandas as pd
import xarray as xr

MOST_RHAT = 1.01
LEAST_ESS = 400
MOST_DIVERGENT = 0.005


class Convergence(NamedTuple):
    """The worst of each measure over the parameters. One that cannot be computed fails."""

    rhat: float
    ess_bulk: float
    ess_tail: float
    divergent: float  # share of the draws
    slowest: str  # the parameter with the highest R-hat

    @property
    def shortfall(self) -> float:
        """At most one when every target is met."""
        ess = max(min(self.ess_bulk, self.ess_tail), 1)
        return max(
            (self.rhat - 1) / (MOST_RHAT - 1), LEAST_ESS / ess, self.divergent / MOST_DIVERGENT
        )


def _rhat(posterior: xr.Dataset) -> pd.Series:
    if posterior.sizes["chain"] == 1:  # compare the chain's two halves
        half = posterior.sizes["draw"] // 2
        halves = [posterior.isel(draw=slice(a, a + half)).drop_vars("draw") for a in (0, half)]
        posterior = xr.concat(halves, "chain").assign_coords(chain=[0, 1])
    return arviz_stats.rhat(posterior).fillna(np.inf).max().to_pandas()


def convergence(posterior: xr.Dataset, stats: xr.Dataset) -> Convergence:
    with np.errstate(all="ignore"):
        rhat = _rhat(posterior)
        bulk = arviz_stats.ess(posterior, method="bulk")
        tail = arviz_stats.ess(posterior, method="tail", prob=(0.05, 0.95))
    least = [float(ess.fillna(0).min().to_dataarray().min()) for ess in (bulk, tail)]
    divergent = float(stats["diverging"].mean())
    return Convergence(float(rhat.max()), least[0], least[1], divergent, str(rhat.idxmax()))


def mode_table(posterior: xr.Dataset, stats: xr.Dataset) -> pd.DataFrame:
    """Each mode's mass with its Monte Carlo error, and the R-hat of the draws inside it."""
    rows = []
    for mode in range(stats.sizes["mode"]):
        chance = stats["mode_probability"].isel(mode=mode).to_numpy()
        inside = [np.flatnonzero(chain == mode) for chain in stats["drawn_mode"].to_numpy()]
        fewest, rhat = min(map(len, inside)), np.nan
        if fewest >= 50:
            first = xr.DataArray([index[:fewest] for index in inside], dims=("chain", "visit"))
            draws = posterior.drop_vars("draw").isel(draw=first).rename(visit="draw")
            rhat = float(_rhat(draws).max())
        error = float(arviz_stats.mcse(chance)) if np.ptp(chance) else 0.0
        rows.append((chance.mean(), error, sum(map(len, inside)), rhat))
    return pd.DataFrame(rows, columns=["mass", "mass_error", "draws", "r_hat"]).rename_axis("mode")
