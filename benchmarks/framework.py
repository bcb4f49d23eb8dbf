"""The general framework: its two ready posteriors, and a portfolio.

    python benchmarks/framework.py [portfolio] [liquidity] [ratings]

The posteriors are default fits of the simulated panels of ``bc.examples``, once compiled.
The exit code is 1 if a target is missed.
"""

import argparse
import resource
import sys
import time
from dataclasses import replace

from speed import run

import bayescredit as bc

QUICK = "draws=30, tune=20, effort=0.1, progress=False"
POSTERIOR = """
import bayescredit as bc
fit = bc.examples.{name}(1)[0].fit(seed=1, {{}})
fit.loo()
bc.band(fit.decomposition(5))
"""


def portfolio(steps):
    """Whether 100,000 years of the paper's 600 debtors, with their risk measures, miss a target."""
    economy = replace(bc.examples.sector_economy(), periods_per_year=steps)
    bonds = {"issuer": [0, 1, 2], "maturity": 5, "face": 200}
    options = {"debtors": 200, "state": (economy.regime([0]), [0]), "seed": 1}
    bc.simulate_portfolio(economy, bonds, paths=10, **options)
    start, cpu = time.perf_counter(), time.process_time()
    bc.simulate_portfolio(economy, bonds, paths=100_000, **options).summary()
    seconds, cpu = time.perf_counter() - start, time.process_time() - cpu
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    memory = peak / (1e9 if sys.platform == "darwin" else 1e6)
    print(
        f"Portfolio, {steps} steps a year: {seconds:.1f} s (at most 10), {cpu:.1f} CPU s, "
        f"{memory:.2f} GB for the whole process (at most 1)"
    )
    return seconds > 10 or memory > 1


def warm(name, code):
    """The seconds of a fresh process, after a short fit has compiled everything."""
    run("-W", "ignore", "-c", code.format(QUICK))
    seconds, memory, _ = run("-W", "ignore", "-c", code.format("progress=False"))
    print(f"{name}, from import to bands: {seconds:.0f} s, {memory:.2f} GB")
    return seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["portfolio", "liquidity", "ratings"])
    options, missed = parser.parse_args(), False
    if "portfolio" in options.parts:
        missed = portfolio(1) | portfolio(12)
    for part, name in (("liquidity", "simulated_issuers"), ("ratings", "simulated_ratings")):
        if part in options.parts:
            missed |= warm(f"{part} (at most 600 s)", POSTERIOR.format(name=name)) > 600
    sys.exit(missed)


if __name__ == "__main__":
    main()
