"""RegimeSpreads on the reference panel: convergence and agreement over five seeds, and LOO.

    python -m studies.reference

The panel comes from ``bc.datasets``. The exit code is 1 if a target is missed.
"""

import sys
import time
import warnings
from itertools import combinations

import pandas as pd

import bayescredit as bc

RIVALS = {
    "two regimes": {"regimes": 2},
    "one Gaussian factor": {"regimes": 1, "factors": 1},
    "two Gaussian factors": {"regimes": 1, "factors": 2},
    "three Gaussian factors": {"regimes": 1, "factors": 3},
}


def reference_panel():
    return bc.datasets.us_corporate_spreads([1, 2, 3, 5]).loc["1990":"2023-11"]


def measured_fit(name, panel, seed, **options):
    start = time.perf_counter()
    fit = bc.RegimeSpreads(panel, **options).fit(seed=seed, progress=False)
    seconds, diagnosis, loo = time.perf_counter() - start, fit.diagnose(), fit.loo()
    row = {
        "seconds": seconds,
        "attempts": fit.idata["sample_stats"].attrs["attempts"],
        "rhat": diagnosis.rhat,
        "ess_bulk": diagnosis.ess_bulk,
        "ess_tail": diagnosis.ess_tail,
        "divergent": diagnosis.divergent,
        "first_mass": diagnosis.modes["mass"].iloc[0],
        "error_sd_bp": 1e4 * fit.summary().loc["error_sd", "mean"],
        "rmse_bp": 1e4 * (fit.fit_errors()["rmse"] ** 2).mean() ** 0.5,
        "premium_bp": 1e4 * float(fit.risk_premium(5).mean("date").median()),
        "high_k": int((loo.pareto_k > loo.good_k).sum()),
    }
    print(
        name, diagnosis.ok, {key: round(float(value), 4) for key, value in row.items()}, flush=True
    )
    return fit, diagnosis.ok and row["error_sd_bp"] <= 6


def main():
    warnings.simplefilter("ignore", bc.FitWarning)
    panel = reference_panel()
    fits, passed = zip(*(measured_fit(f"seed {s}", panel, s) for s in range(1, 6)), strict=True)
    premia = [fit.risk_premium(5) for fit in fits]
    sd = premia[0].std(("chain", "draw"))
    medians = [bc.band(premium)["median"] for premium in premia]
    gap = max(float((abs(a - b) / sd).mean()) for a, b in combinations(medians, 2))
    print(f"Largest gap between two seeds' median premia: {gap:.3f} sd (under 0.25)")
    rivals = {name: measured_fit(name, panel, 1, **options)[0] for name, options in RIVALS.items()}
    with pd.option_context("display.width", 200, "display.max_columns", None):
        print(bc.compare({"three regimes": fits[0], **rivals}).round(1))
    sys.exit(not all(passed) or gap >= 0.25)


if __name__ == "__main__":
    main()
