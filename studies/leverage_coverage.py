"""Whether LeverageCDS's 90% bands hold the true premiums and leverage of simulated firms.

    python -m studies.leverage_coverage [--quick] [--keep DIR]

Each of 20 firms, seeds 1 to 20, is 418 weeks at six tenors, simulated from the means of the paper's
Table 1. Each is fitted given its starting leverage, and none is dropped. The exit code is 1 unless,
for the 5-year CDS premium, its risk premium and leverage, the bands cover 80% to 97% of dates with
at most half the prior's width.
"""

import sys

import numpy as np
import pandas as pd

import bayescredit as bc
from bayescredit.examples.firms import TRUTH, simulated_firm
from bayescredit.results.bands import covered
from studies.kept_fits import fitted, parser, show

SEEDS = range(1, 21)


def quantities(model, params, world):
    economy, leverage = model.economy(params), world["factors"].isel(factor=0, drop=True)
    state = world["regime"].values, leverage.values, model.inputs["rate"].values
    return {
        "cds_premium": leverage.copy(data=economy.cds_premium(5, *state)[:, 0]),
        "risk_premium": leverage.copy(data=economy.risk_premium(5, *state)[:, 0]),
        "leverage": leverage,
    }


def prior_widths(model, count=500):
    """The width of the prior's 90% band on each quantity, averaged over dates."""
    prior, worlds = model.prior_predictive(count, seed=0)["prior"].to_dataset().isel(chain=0), []
    for draw in range(count):
        params = prior.isel(draw=draw)
        worlds.append(quantities(model, params, model.simulate(params, seed=draw, states=True)))
    return {
        name: np.diff(np.quantile([w[name] for w in worlds], [0.05, 0.95], axis=0), axis=0).mean()
        for name in worlds[0]
    }


def main():
    options = parser(__doc__).parse_args()
    widths, rows = prior_widths(simulated_firm(0)[0]), []
    for seed in SEEDS:
        model, world = simulated_firm(seed)
        fit, truths, row = fitted(model, "firm", seed, options), quantities(model, TRUTH, world), {}
        draws = fit.fitted(5), fit.risk_premium(5), fit.states().isel(factor=0, drop=True)
        for name, limits in zip(truths, map(bc.band, draws), strict=True):
            row[name] = covered(limits, truths[name])
            row[f"{name}_width"] = (limits["upper"] - limits["lower"]).mean() / widths[name]
        diagnosis = fit.diagnose()
        row |= {"trusted": diagnosis.ok, "rhat": diagnosis.rhat, "divergent": diagnosis.divergent}
        show(seed, row | {"lattice": fit.lattice_error()["premium"]})
        rows.append(row)
    table, missed = pd.DataFrame(rows).astype(float), False
    for name in widths:
        share, width = table[name].mean(), table[f"{name}_width"].mean()
        print(
            f"{name}: covered on {share:.1%} of dates, standard error {table[name].sem():.1%} "
            f"(80% to 97%); {width:.3f} of the prior's width (at most 0.5)"
        )
        missed |= not 0.8 <= share <= 0.97 or width > 0.5
    print(f"Passed diagnose(): {table['trusted'].sum():.0f} of {len(table)}")
    sys.exit(bool(missed))


if __name__ == "__main__":
    main()
