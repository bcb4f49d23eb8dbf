"""LeverageCDS on a simulated firm of 418 weeks and six tenors: the cost of a gradient.

    python benchmarks/leverage.py

The exit code is 1 if a target is missed.
"""

import sys

from common import best_time


def value_and_gradient():
    """The seconds that the compiled log posterior takes alone, and with its gradient."""
    from bayescredit.examples.firms import simulated_firm

    graph = simulated_firm(2)[0].pymc
    point, logp = graph.initial_point(), graph.logp()
    functions = (graph.compile_fn(outs) for outs in (logp, [logp, graph.dlogp()]))
    return [best_time(function, point) for function in functions]


def main():
    value, gradient = value_and_gradient()
    print(f"Value: {1e3 * value:.2f} ms; with its gradient: {1e3 * gradient:.2f} ms")
    print(f"Their ratio: {gradient / value:.1f} (at most 4)")
    sys.exit(gradient > 4 * value)


if __name__ == "__main__":
    main()
