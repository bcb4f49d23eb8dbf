"""Each model from import to report, in fresh processes: first run, later runs and longer data.

    python benchmarks/speed.py [MODEL ...] [--out DIR]

The real data come from ``bc.datasets``. Each model's report and figures are written to DIR. The
exit code is 1 if a fit fails ``diagnose()`` or a target is missed.
"""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

TARGETS = {  # seconds from import to bands, and gigabytes
    "RegimeSpreads": (120, 2),
    "ContagionCDS": (600, 4),
    "LeverageCDS": (120, 1.5),
    "RecoveryYields": (600, 4),
    "MacroSpreads": (180, 2),
}
MOST_HELP_SECONDS = 0.5


def run(*arguments, **environment):
    """The seconds and peak gigabytes of a fresh Python process, and all that it printed."""
    start, pipes = time.perf_counter(), {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    process = subprocess.Popen([sys.executable, *arguments], env=os.environ | environment, **pipes)
    output = process.stdout.read().decode()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"The run failed:\n{output}")
    memory = usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
    return time.perf_counter() - start, memory, output


def measure(name, out):
    """A very short fit with empty caches and then with full ones, and a default fit."""
    script, rows = Path(__file__).with_name("one_fit.py"), {}
    with tempfile.TemporaryDirectory() as empty:
        caches = {"NUMBA_CACHE_DIR": empty, "PYTENSOR_FLAGS": f"base_compiledir={empty}"}
        for kind in ("cold", "warm", "default"):
            _, memory, output = run(script, name, kind, out / f"{name}.html", **caches)
            rows[kind] = json.loads(output.splitlines()[-1])
    stages = {}
    for title, seconds in re.findall(r"^([A-Z][a-z ]+): (\d+) s", output, re.MULTILINE):
        stages[title] = stages.get(title, 0) + int(seconds)
    starts = {f"{kind} start, s": rows[kind].pop("to bands, s") for kind in ("cold", "warm")}
    return stages | rows["default"] | rows["warm"] | starts | {"peak memory, GB": memory}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", choices=TARGETS, metavar="MODEL")
    parser.add_argument("--out", type=Path, default=Path("results/speed"))
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    seconds = max(run("-m", "bayescredit", "--help")[0] for _ in range(5))
    print(f"bayescredit --help, slowest of five: {seconds:.2f} s (at most {MOST_HELP_SECONDS})")
    missed = seconds > MOST_HELP_SECONDS
    for name in options.models or TARGETS:
        row, (most_seconds, most_memory) = measure(name, options.out), TARGETS[name]
        (options.out / f"{name}.json").write_text(json.dumps(row))
        print(f"\n{name}: at most {most_seconds} s to bands, and {most_memory} GB")
        print(*(f"  {label:<28}{value:9.4g}" for label, value in row.items()), sep="\n", flush=True)
        missed |= row["to bands, s"] > most_seconds or row["peak memory, GB"] > most_memory
        missed |= not row["passes diagnose()"]
    sys.exit(missed)


if __name__ == "__main__":
    main()
