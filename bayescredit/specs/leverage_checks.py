"""What the lattice and the filter of :class:`LeverageCDS` get wrong at a fit's own draws."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

CHECKED_DRAWS = 24
MORE_PASSES = 4
MOST_PREMIUM_ERROR = 0.01
MOST_LIKELIHOOD_ERROR = 1.0


def _checked(model: Any, posterior: xr.Dataset) -> Iterator[tuple[int, dict[str, Any]]]:
    stacked = posterior.stack(sample=("chain", "draw"))
    for i in np.linspace(0, stacked.sizes["sample"] - 1, CHECKED_DRAWS).astype(int):
        yield i, model._values(stacked.isel(sample=i))


def approximation_errors(model: Any, posterior: xr.Dataset) -> pd.Series:
    """What a finer, wider lattice changes, and then what more passes of the filter do."""
    y, gaps, by_lattice, by_filter = model._observed, [], [], []
    for i, values in _checked(model, posterior):
        used, finer = model._state_space(values), model._state_space(values, refine=2)
        path, terms = used.draw_states(y, np.random.default_rng(i)), used.terms(y)
        gaps.append(np.abs(used.signal(path) / finer.signal(path) - 1)[~np.isnan(y)].max())
        by_lattice.append((finer.terms(y) - terms).sum())
        by_filter.append((used._replace(passes=used.passes + MORE_PASSES).terms(y) - terms).sum())
    return pd.Series(
        {
            "premium": np.max(gaps),
            "log_likelihood": np.mean(by_lattice),
            "log_likelihood_sd": np.std(by_lattice),
            "filter": np.mean(by_filter),
            "filter_sd": np.std(by_filter),
        }
    )


def approximation_problems(errors: pd.Series, options: dict[str, Any]) -> Iterator[str]:
    """A change that all draws share leaves the posterior as it is, so its spread is what counts."""
    premium, change, spread, filter_change, filter_spread = errors
    if not (premium <= MOST_PREMIUM_ERROR and spread <= MOST_LIKELIHOOD_ERROR):
        resolution = options["resolution"]
        cure = f"Fit again with resolution={resolution + 1}, or" if resolution < 3 else "Instead"
        yield (
            f"The lattice is too coarse or narrow for these draws: a finer, wider one moves "
            f"premiums by up to {premium:.1%} and the log-likelihood by {change:.1f} ± "
            f"{spread:.1f}. {cure} give priors that keep the volatilities closer together."
        )
    if not filter_spread <= MOST_LIKELIHOOD_ERROR:
        yield (
            f"Premiums bend too much within one date's move for the filter: more passes change the "
            f"log-likelihood by {filter_change:.1f} ± {filter_spread:.1f}. Fit again with "
            f"passes={options['passes'] + 2}, or use more frequent quotes."
        )
