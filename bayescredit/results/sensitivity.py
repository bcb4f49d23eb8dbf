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
    columns = {}
    for group in ("prior", "likelihood"):
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "DataTree.ds is deprecated")  # inside ArviZ
            values = arviz_stats.psense(tree, group=group)
        values = values.to_dataset() if isinstance(values, xr.DataTree) else values
        columns[group] = _by_cell(values.where(draws.notnull().all(list(sizes))))
    table = pd.DataFrame(columns)
    cases = [table["prior"].isna(), table["prior"] < NOTABLE, table["likelihood"] < NOTABLE]
    words = ["undefined", "follows the data", "follows the prior"]
    return table.assign(diagnosis=np.select(cases, words, "follows both"))


def _by_cell(values: xr.Dataset) -> pd.Series:
    return dataset_to_dataframe(values.expand_dims("one"), sample_dims=["one"]).iloc[0]
