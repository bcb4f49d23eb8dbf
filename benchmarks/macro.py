"""MacroSpreads on US data from 1957 to 1996: the filter against statsmodels, and two whole fits.

    python benchmarks/macro.py [--filter-only]

The data come from ``bc.datasets``. The exit code is 1 if a target is missed.
"""

import sys
import time
import timeit
import warnings

import numba
import numpy as np
from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

import bayescredit as bc
from bayescredit.kernels.hamilton import hamilton, hamilton_reverse

MACRO = bc.datasets.us_macro().loc["1957":"1996"]


def cpu_time(function, *arguments):
    """CPU seconds a call: the best of five timings of at least 0.2 s, after a warm-up."""
    function(*arguments)
    timer = timeit.Timer(lambda: function(*arguments), timer=time.process_time)
    number = timer.autorange()[0]
    return min(timer.repeat(5, number)) / number


@numba.njit
def one_series(params, x):
    """Statsmodels' two-state autoregression on our filter, compiled as a model's graph is."""
    T, p, q = len(x) - 1, params[0], params[1]
    density, pulls, gradient = np.empty((T, 2)), np.empty((T, 2)), np.zeros(8)
    for j in range(2):
        constant = np.log(2 * np.pi * params[6 + j])
        for t in range(T):
            error = x[t + 1] - params[2 + j] - params[4 + j] * x[t]
            pulls[t, j] = error / params[6 + j]
            density[t, j] = -0.5 * (constant + error * pulls[t, j])
    shares = np.array([q / (1 - p + q), (1 - p) / (1 - p + q)])
    inputs = density, shares, np.array([p, 1 - p, q, 1 - q]).reshape(2, 2)
    outputs = hamilton(inputs)
    bar, start, moves = hamilton_reverse(inputs, outputs, (np.ones(T),))
    for j in range(2):
        gradient[j] = moves[j, 0] - moves[j, 1] + (start[0] - start[1]) * shares[j] / (1 - p + q)
        for t in range(T):
            gradient[2 + j] += bar[t, j] * pulls[t, j]
            gradient[4 + j] += bar[t, j] * pulls[t, j] * x[t]
            gradient[6 + j] += 0.5 * bar[t, j] * (pulls[t, j] ** 2 - 1 / params[6 + j])
    return outputs[0].sum(), gradient


def filter_times():
    """Seconds for statsmodels' score, for ours on that model, and for the whole macro block's."""
    economy, x = bc.examples.macro_economy(), MACRO["consumption"].to_numpy()
    (p, q), variance = economy.stay[0], economy.volatility[0] ** 2
    params = np.array([p, 1 - q, *economy.drift[0], *economy.persistence[0], *variance])
    peer = MarkovRegression(x[1:], 2, exog=x[:-1], switching_variance=True)
    value, gradient = one_series(params, x)
    np.testing.assert_allclose(
        [value, *gradient], [peer.loglike(params), *peer.score(params)], 1e-4
    )
    block = bc.MacroSpreads(MACRO)._target
    calls = (peer.score, params), (one_series, params, x), (block.density(), np.zeros(block.size))
    return [cpu_time(*call) for call in calls]


def fit_times(*inputs):
    """The wall and CPU seconds of a default fit, after a short one has compiled everything."""
    short = {"draws": 30, "tune": 20, "chains": 1, "effort": 0.1, "progress": False}
    with warnings.catch_warnings(action="ignore"):
        bc.MacroSpreads(MACRO, *inputs).fit(seed=1, **short)
    wall, cpu = time.perf_counter(), time.process_time()
    fit = bc.MacroSpreads(MACRO, *inputs).fit(seed=1, progress=False)
    return time.perf_counter() - wall, time.process_time() - cpu, fit.diagnose().ok


def main():
    theirs, ours, block = filter_times()
    print(f"Value and gradient: {1e3 * ours:.3f} ms; statsmodels' score: {1e3 * theirs:.1f} ms")
    print(f"Their ratio: {theirs / ours:.0f} (at least 30)")
    print(f"Two series, four regimes and the prior: {1e3 * block:.3f} ms", flush=True)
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
