"""Whether 90% bands hold the true 5-year risk premium of simulated data.

    python -m studies.coverage

Each of 20 data sets, seeds 1 to 20, has its parameters drawn from the default prior and 407 months
at the reference maturities simulated exactly. Each is fitted with defaults, and none is dropped.
The exit code is 1 unless the bands cover 80% to 97% of dates with at most half the prior's width.
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd

import bayescredit as bc
from bayescredit.demo import blank_panel

SEEDS = range(1, 21)


def true_world(model, seed):
    params = model.prior_predictive(1, seed=seed)["prior"].to_dataset().isel(chain=0, draw=0)
    world = model.simulate(params, seed=1000 + seed, states=True)
    premium = model.economy(params).risk_premium(5, world["regime"], world["factors"])
    return world["spreads"], premium[:, 0]


def main():
    warnings.simplefilter("ignore", bc.FitWarning)
    dates = pd.date_range("1990-01-01", periods=407, freq="MS")
    model = bc.RegimeSpreads(blank_panel(dates, [1, 2, 3, 5]))
    prior = np.array([true_world(model, seed)[1] for seed in range(100, 600)])
    prior_width = np.diff(np.quantile(prior, [0.05, 0.95], axis=0), axis=0).mean()
    rows = []
    for seed in SEEDS:
        spreads, truth = true_world(model, seed)
        start = time.perf_counter()
        fit = model.with_data(spreads).fit(seed=seed, progress=False)
        limits, diagnosis = bc.band(fit.risk_premium(5)), fit.diagnose()
        row = {
            "covered": float(((limits["lower"] <= truth) & (truth <= limits["upper"])).mean()),
            "width": float((limits["upper"] - limits["lower"]).mean()) / prior_width,
            "trusted": diagnosis.ok,
            "rhat": diagnosis.rhat,
            "ess": min(diagnosis.ess_bulk, diagnosis.ess_tail),
            "divergent": diagnosis.divergent,
            "modes": len(diagnosis.modes),
            "attempts": fit.idata["sample_stats"].attrs["attempts"],
            "seconds": time.perf_counter() - start,
        }
        print(seed, {name: round(float(value), 3) for name, value in row.items()}, flush=True)
        rows.append(row)
    table = pd.DataFrame(rows)
    covered, width = table["covered"].mean(), table["width"].mean()
    print(
        f"Covered: {covered:.1%} of dates, standard error {table['covered'].sem():.1%} (80% to 97%)"
    )
    print(f"Width: {width:.2f} of the prior's {1e4 * prior_width:.0f} bp (at most 0.5)")
    print(f"Passed diagnose(): {table['trusted'].sum()} of {len(table)}")
    sys.exit(bool(not 0.8 <= covered <= 0.97 or width > 0.5))


if __name__ == "__main__":
    main()
