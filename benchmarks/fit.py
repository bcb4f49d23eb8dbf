"""Time and peak memory of the reference fit once compiled, and the time of a cold demo.

    python benchmarks/fit.py

The reference panel comes from ``bc.datasets``. The exit code is 1 if a target is missed.
"""

import os
import subprocess
import sys
import tempfile
import time

REFERENCE = """
import bayescredit as bc
model = bc.RegimeSpreads(bc.datasets.us_corporate_spreads([1, 2, 3, 5]).loc["1990":"2023-11"])
fit = model.fit(seed=1, {})
fit.loo()
bc.band(fit.risk_premium(5))
"""


def run(*arguments, **environment):
    """The seconds and peak gigabytes of a fresh Python process."""
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, *arguments], env=os.environ | environment)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("The run failed.")
    return time.perf_counter() - start, usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)


def main():
    run("-W", "ignore", "-c", REFERENCE.format("draws=30, tune=20, effort=0.1, progress=False"))
    seconds, memory = run("-c", REFERENCE.format(""))
    with tempfile.TemporaryDirectory() as empty:
        caches = {"NUMBA_CACHE_DIR": empty, "PYTENSOR_FLAGS": f"base_compiledir={empty}"}
        cold, _ = run("-m", "bayescredit", "demo", "--out", f"{empty}/demo", **caches)
    print(f"Reference fit, from import to bands: {seconds:.0f} s (at most 120)")
    print(f"Its peak memory: {memory:.2f} GB (under 2)")
    print(f"Demo with empty caches: {cold:.0f} s (at most 300)")
    sys.exit(seconds > 120 or memory >= 2 or cold > 300)


if __name__ == "__main__":
    main()
