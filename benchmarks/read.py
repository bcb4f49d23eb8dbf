"""Time `read` beside `pandas.read_csv` on clean files of one and ten million quotes.

Run ``python benchmarks/read.py``. Each measurement has a fresh process. Time is CPU time, the least
of a few repeats; memory is the growth of the process's peak resident size. The exit status is 1 if
a target is missed.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from bayescredit import read

TENORS = ("6M", "1Y", "2Y", "3Y", "4Y", "5Y", "7Y", "10Y", "20Y", "30Y")
DATES = 5000
MOST_TIMES_PANDAS = 5
MOST_GROWTH = 13  # "about ten times", for ten times the quotes


def write_file(path: Path, layout: str, quotes: int) -> None:
    """Twenty years of daily quotes in basis points, for as many names as it takes."""
    names = [f"FIRM {i:04d}" for i in range(quotes // (DATES * len(TENORS)))]
    days = pa.array(pd.bdate_range("2005-01-03", periods=DATES).strftime("%Y-%m-%d"))
    values = np.random.default_rng(1).lognormal(4.6, 0.5, quotes).round(2)
    if layout == "wide":
        labels = [f"{name} {tenor}" for name in names for tenor in TENORS]
        columns = {"date": days, **dict(zip(labels, values.reshape(-1, DATES), strict=True))}
    else:
        day, name, tenor = np.unravel_index(np.arange(quotes), (DATES, len(names), len(TENORS)))
        columns = {
            "date": days.take(day),
            "entity": pa.array(names).take(name),
            "maturity": pa.array(TENORS).take(tenor),
            "spread": values,
        }
    with path.open("wb") as file:
        file.write((",".join(columns) + "\n").encode())
        options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
        pyarrow.csv.write_csv(pa.table(columns), file, options)


def measure(reader: str, path: Path, small: Path, quotes: int) -> tuple[float, float]:
    """Seconds and megabytes for one reading, after a small file has paid for lazy imports."""
    load = partial(read, units="bp") if reader == "bayescredit" else pd.read_csv
    load(small)
    before, start = _peak_megabytes(), time.process_time()
    result = load(path)
    seconds, memory = time.process_time() - start, _peak_megabytes() - before
    if reader == "bayescredit" and int(result.count()) != quotes:
        raise AssertionError(f"{path.name}: read {int(result.count())} of {quotes} quotes")
    return seconds, memory


def best(repeats: int, *args: Any) -> tuple[float, float]:
    """A repeat in the same process would reuse the allocator's pages, which favours small files."""
    return min(_in_fresh_process(measure, *args) for _ in range(repeats))


def _peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def _in_fresh_process(function: Callable[..., Any], *args: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *args).result()


def run(layout: str, folder: Path) -> bool:
    """Print one layout's figures, and say whether they meet the targets."""
    rows, small = [], folder / "small.csv"
    small.write_text("date,1Y,5Y\n2020-01-01,50.5,90\n2020-01-02,51.5,91\n")
    for quotes, repeats in ((10**6, 3), (10**7, 2)):
        path = folder / f"{layout}.csv"
        _in_fresh_process(write_file, path, layout, quotes)
        theirs, _ = best(repeats, "pandas", path, small, quotes)
        ours, memory = best(repeats, "bayescredit", path, small, quotes)
        rows.append((ours, memory, ours / theirs))
        print(
            f"{layout} {quotes:>10,} quotes, {path.stat().st_size / 2**20:4.0f} MB: {ours:5.2f} s "
            f"and {memory:5.0f} MB; pandas {theirs:5.2f} s; ratio {ours / theirs:.1f}"
        )
    slower, larger, _ = np.divide(rows[1], rows[0])
    print(f"{layout} ten times the quotes: {slower:.1f} times the time, {larger:.1f} the memory")
    return bool(rows[0][2] <= MOST_TIMES_PANDAS and max(slower, larger) <= MOST_GROWTH)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        met = [run(layout, Path(scratch)) for layout in ("long", "wide")]
    print("All targets met." if all(met) else "A target is missed.")
    sys.exit(not all(met))
