"""Whether LeverageCDS's 90% bands hold the true premiums and leverage of simulated firms.

    python -m studies.leverage_coverage

Each of 20 firms, seeds 1 to 20, is 418 weeks at six tenors, simulated from the means of the paper's
Table 1. Only the historical trend is drawn anew, from its prior given the risk-neutral one:
the data hardly narrow it, and a value near the prior's centre would always be covered. Each firm is
fitted with two chains of 500 draws, given its starting leverage. None is dropped. Rows are kept in
``results/leverage_coverage``. The exit code is 1 unless the bands on the 5-year CDS premium, its
risk premium and leverage cover 80% to 97% of dates, with at most half the prior's width.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import bayescredit as bc
from bayescredit.examples.firms import TRUTH, simulated_firm
from bayescredit.results.bands import covered
from studies.kept_fits import BANDS, unscored, verdict
from studies.rows import Rows

SEEDS = range(1, 21)
# The prior is trend ~ N(0, 0.3) and trend_q ~ N(trend, 0.4).
TRENDS = np.random.default_rng(0).normal(0.36 * TRUTH["trend_q"], 0.24, len(SEEDS))
ROWS = Rows("leverage_coverage")


def quantities(model, params, world):
    economy, leverage = model.economy(params), world["factors"].isel(factor=0, drop=True)
    state = world["regime"].values, leverage.values, model.inputs["rate"].values
    return {
        "cds_premium": leverage.copy(data=economy.cds(5, *state)[:, 0]),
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


def measured(seed):
    trend = {"trend": TRENDS[seed - 1]}
    model, world = simulated_firm(seed, **trend)
    fit, truths = unscored(model, seed, **BANDS), quantities(model, TRUTH | trend, world)
    row = verdict(fit) | {"lattice": float(fit.lattice_error()["premium"])}
    draws = fit.fitted(5), fit.risk_premium(5), fit.states().isel(factor=0, drop=True)
    for name, limits in zip(truths, map(bc.band, draws), strict=True):
        row[name] = covered(limits, truths[name])
        row[f"{name}_width"] = float((limits["upper"] - limits["lower"]).mean())
    return row


def main():
    warnings.simplefilter("ignore", bc.FitWarning)
    rows = [ROWS.get(f"seed-{seed}", measured, seed) for seed in SEEDS]
    widths = ROWS.get("prior", prior_widths, simulated_firm(0)[0])
    if None in (*rows, widths):
        sys.exit("Another process holds some rows. Run again when it has ended.")
    table, missed = pd.DataFrame(rows, index=SEEDS), False
    print(table.to_string(float_format="{:.4g}".format))
    for name, prior_width in widths.items():
        share, width = table[name].mean(), table[f"{name}_width"].mean() / prior_width
        print(
            f"{name}: covered on {share:.1%} of dates, standard error {table[name].sem():.1%} "
            f"(80% to 97%); {width:.3f} of the prior's width (at most 0.5)"
        )
        missed |= not 0.8 <= share <= 0.97 or width > 0.5
    print(f"Passed diagnose(): {table['trusted'].sum()} of {len(table)}")
    sys.exit(bool(missed))


if __name__ == "__main__":
    main()
