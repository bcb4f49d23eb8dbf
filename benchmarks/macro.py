"""MacroSpreads on US data from 1957 to 1996: the filter against statsmodels, and two whole fits.

    python benchmarks/macro.py [--filter-only]

The data come from ``bc.datasets``. The exit code is 1 if a target is missed.
"""

import sys
import time
import warnings

import numpy as np
from common import best_time
from scipy.stats import norm
from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

import bayescredit as bc
from bayescredit.examples.macro_worlds import paper_dynamics

MACRO = bc.datasets.us_macro().loc["1957":"1996"]


def filter_times():
    """The seconds for our compiled value and gradient, and for statsmodels' score.

    statsmodels has one series. We take the same model, with inflation as a plain autoregression
    beside it, and still filter all four regimes and differentiate in all 20 parameters.
    """
    model, x = bc.MacroSpreads(MACRO), MACRO.to_numpy()
    params = paper_dynamics() | {"correlation": 0.0, "inflation_excess_volatility": 0.0}
    params |= {"inflation_drift": 0.02, "inflation_persistence": 0.5}
    economy = model.economy(params)
    (p, q), sd = economy.stay[0], economy.volatility
    theirs = np.array([p, 1 - q, *economy.drift[0], *economy.persistence[0], *sd[0] ** 2])
    peer = MarkovRegression(x[1:, 0], 2, exog=x[:-1, 0], switching_variance=True)
    inflation = norm.logpdf(x[1:, 1], 0.005 + 0.5 * x[:-1, 1], sd[1, 0]).sum()
    np.testing.assert_allclose(model.log_likelihood(params).sum() - inflation, peer.loglike(theirs))
    ours = best_time(model._target.density(prior=False), np.zeros(model._target.size))
    return ours, best_time(peer.score, theirs)


def fit_times(*inputs):
    """The wall and CPU seconds of a default fit, after a short one has compiled everything."""
    short = {"draws": 30, "tune": 20, "chains": 1, "effort": 0.1, "progress": False}
    with warnings.catch_warnings(action="ignore"):
        bc.MacroSpreads(MACRO, *inputs).fit(seed=1, **short)
    wall, cpu = time.perf_counter(), time.process_time()
    fit = bc.MacroSpreads(MACRO, *inputs).fit(seed=1, progress=False)
    return time.perf_counter() - wall, time.process_time() - cpu, fit.diagnose().ok


def main():
    ours, theirs = filter_times()
    print(f"Value and gradient: {1e3 * ours:.3f} ms; statsmodels' score: {1e3 * theirs:.1f} ms")
    print(f"Their ratio: {theirs / ours:.0f} (at least 30)", flush=True)
    missed = theirs < 30 * ours
    yields = bc.datasets.us_treasury_yields([1, 3, 5, 10]).loc["1987":"1996"]
    curve = bc.curves.default_curve(bc.examples.rating_generator_1987_1996(), "BBB")
    fits = [("The macro block", (), 30), ("The full model", (yields, curve), 180)]
    for name, inputs, most in [] if "--filter-only" in sys.argv else fits:
        wall, cpu, trusted = fit_times(*inputs)
        verdict = "passes" if trusted else "fails"
        print(f"{name}: {wall:.0f} s (at most {most}), {cpu:.0f} s of CPU; {verdict} diagnose()")
        missed |= wall > most or not trusted
    sys.exit(bool(missed))


if __name__ == "__main__":
    main()
