"""LeverageCDS on a simulated firm of 418 weeks and six tenors: a gradient, and a whole fit.

    python benchmarks/leverage.py

The exit code is 1 if a target is missed.
"""

import sys

from common import best_time
from fit import run

FIT = """
from bayescredit.examples.firms import simulated_firm
import bayescredit as bc
fit = simulated_firm(2)[0].fit(seed=1, {})
fit.loo()
bc.band(fit.risk_premium(5))
"""


def value_and_gradient():
    """The seconds that the compiled log posterior takes alone, and with its gradient."""
    from bayescredit.examples.firms import simulated_firm

    graph = simulated_firm(2)[0].pymc
    point, logp = graph.initial_point(), graph.logp()
    functions = (graph.compile_fn(outs) for outs in (logp, [logp, graph.dlogp()]))
    return [best_time(function, point) for function in functions]


def main():
    run("-W", "ignore", "-c", FIT.format("draws=30, tune=20, effort=0.1, progress=False"))
    seconds, memory = run("-c", FIT.format(""))
    value, gradient = value_and_gradient()
    print(f"Value: {1e3 * value:.2f} ms; with its gradient: {1e3 * gradient:.2f} ms")
    print(f"Their ratio: {gradient / value:.1f} (at most 4)")
    print(f"A firm's fit, from import to bands: {seconds:.0f} s (at most 120)")
    print(f"Its peak memory: {memory:.2f} GB (at most 1.5)")
    sys.exit(gradient > 4 * value or seconds > 120 or memory > 1.5)


if __name__ == "__main__":
    main()
