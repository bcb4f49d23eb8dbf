"""How far results follow the prior, by ArviZ's power-scaling (Kallioinen et al., 2024)."""

import warnings
from typing import Any

import arviz_stats
import numpy as np
import pandas as pd
import xarray as xr
from arviz_base import dataset_to_dataframe

NOTABLE = 0.05  # ArviZ's threshold


def sensitivity_table(terms: xr.DataTree, draws: xr.DataArray | xr.Dataset) -> pd.DataFrame:
    """A row for each cell of ``draws``. ``terms`` has ``log_prior`` and ``log_likelihood``."""
    if isinstance(draws, xr.DataArray):
        draws = draws.reset_coords(drop=True).to_dataset(name=draws.name or "result")
    sizes: dict[Any, int] = {dim: terms["log_prior"].sizes[dim] for dim in ("chain", "draw")}
    if not isinstance(draws, xr.Dataset) or not sizes.items() <= dict(draws.sizes).items():
        raise ValueError(
            "sensitivity takes all the draws of a result of this fit, with its dims chain and "
            'draw, such as fit.risk_premium(5).mean("date").'
        )
    tree = terms.copy()
    tree["posterior"] = draws.fillna(0)
    known = draws.notnull().all(list(sizes))
    groups = "prior", "likelihood"
    table = pd.DataFrame({g: _by_cell(_power_scaling(tree, g).where(known)) for g in groups})
    prior, data = (table[group] >= NOTABLE for group in groups)
    cases = [table.isna().any(axis=1), prior & data, prior, data]
    words = ["undefined", "follows both", "follows the prior", "follows the data"]
    return table.assign(diagnosis=np.select(cases, words, "follows neither"))


def _power_scaling(tree: xr.DataTree, group: str) -> xr.Dataset:
    """NaN where ArviZ cannot smooth the weights, as under flat priors or with a stuck chain."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "DataTree.ds is deprecated")  # inside ArviZ
        try:
            values = arviz_stats.psense(tree, group=group)
        except ValueError:
            return np.nan * tree["posterior"].to_dataset().isel(chain=0, draw=0, drop=True)
    return values.to_dataset() if isinstance(values, xr.DataTree) else values


def _by_cell(values: xr.Dataset) -> pd.Series:
    return dataset_to_dataframe(values.expand_dims("one"), sample_dims=["one"]).iloc[0]
