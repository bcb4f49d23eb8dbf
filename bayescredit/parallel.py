"""Threads for work that spends its time in kernels, which release the GIL."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from itertools import batched, chain

MOST_THREADS = 8  # beyond this, the Python between the kernels is the bottleneck


def cores() -> int:
    """How many cores this process may use."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return count or 1


def thread_map[A, B](
    function: Callable[[A], B], items: Iterable[A], batch: int = 1, threads: int | None = None
) -> list[B]:
    """``[function(item) for item in items]``, on every core. Ctrl-C drops the work not begun."""
    with ThreadPoolExecutor(threads or min(cores(), MOST_THREADS)) as pool:
        parts = pool.map(lambda part: [function(item) for item in part], batched(items, batch))
        return list(chain.from_iterable(parts))
