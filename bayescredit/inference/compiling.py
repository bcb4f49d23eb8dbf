"""The two ways in which PyTensor graphs are run, and the memory settings that suit them."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from pytensor import config
from pytensor.compile.mode import Mode, get_mode
from pytensor.link.numba.cache import CACHED_SRC_FUNCTIONS
from pytensor.link.numba.dispatch.basic import numba_funcify_and_cache_key, numba_njit
from pytensor.link.numba.linker import NumbaLinker

INTERPRETED = Mode(linker="py", optimizer="minimum_compile")
"""For small graphs that run once on whole arrays, where compiling costs more than it saves."""

_YOUNG_OBJECTS = 100_000


class _ThreadedLinker(NumbaLinker):
    """Releases the GIL, so that threads can search and sample side by side.

    It also caches the graph's own function. PyTensor caches a wrapper of it, into which Numba
    copies the whole graph, to optimise it and turn it into machine code a second time.
    """

    def fgraph_convert(self, fgraph: Any, **kwargs: Any) -> Any:  # type: ignore[override]
        return numba_funcify_and_cache_key(fgraph, **kwargs)

    def jit_compile(self, fn_and_cache: Any) -> Any:
        function, key = fn_and_cache[0].py_func, fn_and_cache[1]
        if cache := key is not None and config.numba__cache:
            # Cache files are named after the source file, which is a temporary one.
            function.__code__ = function.__code__.replace(co_filename="<string>")
            CACHED_SRC_FUNCTIONS[function] = f"{key}_threaded{int(config.numba__fastmath)}"
        return numba_njit(function, final_function=True, cache=cache, nogil=True)


def threaded() -> Mode:
    """Numba's mode, for a function that threads call."""
    return Mode(_ThreadedLinker(), get_mode("NUMBA").provided_optimizer)


@contextmanager
def collecting_seldom() -> Iterator[None]:
    """Compiling makes millions of objects, and a tenth of its time would go on searching them."""
    before = gc.get_threshold()
    if 0 < before[0] < _YOUNG_OBJECTS:
        gc.set_threshold(_YOUNG_OBJECTS, *before[1:])
    try:
        yield
    finally:
        if before[0] < _YOUNG_OBJECTS:  # else another thread raised it, and will restore it
            gc.set_threshold(*before)


def keep_freed_memory() -> None:
    """Stop glibc from returning a filter's tape to the system after every gradient.

    Faulting a long tape in again takes a third of a gradient's time. glibc keeps freed memory up
    to twice the largest block that has been freed, where blocks of over 32 MiB do not count.
    """
    np.empty(31 * 2**20, np.uint8)
