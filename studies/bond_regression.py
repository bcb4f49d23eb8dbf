"""How often the regression's 90% bands hold the truth, on 200 simulated tables.

    python -m studies.bond_regression

Least squares with independent errors is beside it. The exit code is 1 outside 80% to 97%.
"""

import sys
import warnings

import numpy as np
import pandas as pd
import statsmodels.api as sm

import bayescredit as bc
from tests.bonds.simulated import TERMS, TRUTH, simulate, true_components

SEEDS = range(1000, 1200)


def hits(seed):
    table, truth = simulate(seed), pd.Series(TRUTH)
    result = bc.bonds.regress(table, **TERMS, seed=seed)
    low, high = result.summary(0.9).filter(like="eti").T.to_numpy()
    limits, true = bc.band(result.liquidity_component(), 0.9), true_components(table)
    inside = (limits["lower"].to_numpy() <= true) & (true <= limits["upper"].to_numpy())
    ours = truth.between(low, high).astype(float)
    ours["liquidity component"] = inside.mean()
    plain = sm.OLS(result._rows["response"], result._terms).fit().conf_int(0.1)
    theirs = truth[plain.index].between(plain[0], plain[1])
    return ours, theirs, bool(result.problems)


def main():
    warnings.simplefilter("ignore", bc.FitWarning)
    ours, theirs, flagged = zip(*map(hits, SEEDS), strict=True)
    coverage = pd.DataFrame(ours).mean()
    table = pd.concat({"regress": coverage, "least squares": pd.DataFrame(theirs).mean()}, axis=1)
    print(table.to_string(float_format="{:.1%}".format, na_rep="-"))
    print(f"Flagged, and kept: {np.sum(flagged)} of {len(SEEDS)}")
    sys.exit(not coverage.between(0.8, 0.97).all())


if __name__ == "__main__":
    main()
