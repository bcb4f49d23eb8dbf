"""RecoveryYields on the real curves from 1990: a gradient under each filter, and a whole fit.

    python benchmarks/recovery.py

The exit code is 1 if a target is missed.
"""

import sys

from common import value_and_gradient
from fit import run

MODEL = """
import bayescredit as bc
yields = bc.datasets.us_corporate_yields([1, 5, 10]).loc["1990":"2023-11"]
riskless = bc.datasets.us_treasury_yields([1, 2, 3, 5, 7, 10])
"""
FIT = """
fit = bc.RecoveryYields(yields, riskless).fit(seed=1, {})
fit.loo()
bc.band(fit.risk_premium(5))
"""


def kernel_times(filter):
    """Seconds for the filter alone, and with its gradient."""
    from bayescredit.examples.issuers import TRUTH
    from bayescredit.ops import recursions

    exec(MODEL, scope := {})
    model = scope["bc"].RecoveryYields(scope["yields"], scope["riskless"], filter=filter)
    return value_and_gradient(
        recursions.extended, model.state_space(TRUTH)._inputs(model._observed)
    )


def main():
    short = FIT.format("draws=30, tune=20, effort=0.1, progress=False")
    run("-W", "ignore", "-c", MODEL + short)
    seconds, memory = run("-c", MODEL + FIT.format(""))
    print(f"The stochastic variant, from import to bands: {seconds:.0f} s (at most 600)")
    print(f"Its peak memory: {memory:.2f} GB (at most 4)")
    missed = seconds > 600 or memory > 4
    for filter in ("extended", "unscented"):
        value, gradient = kernel_times(filter)
        print(
            f"The {filter} filter: {1e3 * value:.2f} ms, and {1e3 * gradient:.2f} ms with its "
            f"gradient; ratio {gradient / value:.1f} (at most 4)"
        )
        missed |= gradient > 4 * value
    sys.exit(missed)


if __name__ == "__main__":
    main()
