"""How kernels are compiled and cached."""

import re
from collections.abc import Callable
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any

import numba


def digest(content: bytes) -> str:
    return sha256(content).hexdigest()[:16]


@cache
def source_key(module: str) -> str:
    """A digest of a kernel module's source and of the kernel modules that it imports."""
    source = (Path(__file__).parent / f"{module.rpartition('.')[2]}.py").read_bytes()
    imported = re.findall(rb"^from bayescredit\.kernels\.(\w+) import", source, re.MULTILINE)
    return digest(source + "".join(source_key(name.decode()) for name in imported).encode())


_njit: Any = numba.njit  # its hints lack the options used here

# Division by zero gives inf, which the kernels turn into a log-likelihood of minus infinity.
# Left unset, fastmath would be inherited from PyTensor, and reordered sums break `small.exp`.
_OPTIONS = {"error_model": "numpy", "fastmath": False, "no_cfunc_wrapper": True}


def kernel(function: Callable[..., Any], nogil: bool = True) -> Any:
    """Compile an entry point: it releases the GIL and is cached on disk.

    Numba notices edits to a function's own file only, not to the steps it inlines from others.
    Its cache files are named after the function, so the digest goes into that name.
    """
    function.__qualname__ += f"_{source_key(function.__module__)}"
    return _njit(nogil=nogil, cache=True, _nrt=True, **_OPTIONS)(function)


def brief_kernel(function: Callable[..., Any]) -> Any:
    """An entry point that keeps the GIL, because it ends sooner than a thread could take over."""
    return kernel(function, nogil=False)


def step(function: Callable[..., Any]) -> Any:
    """Compile a step that is inlined into kernels. It cannot allocate or be called from Python."""
    return _njit(forceinline=True, no_cpython_wrapper=True, _nrt=False, **_OPTIONS)(function)
