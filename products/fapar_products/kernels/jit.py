"""Compilation with numba, and a compile cache that is safe to share between workers."""

import hashlib
import inspect
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
import numpy as np
from numba.extending import register_jitable

from fapar_products.kernels.internals import machine_code_kind, prefer_wide_vectors  # noqa: F401

# Every fast-math licence except those that assume no NaN or infinity: NaN means missing here.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract", "arcp", "nsz"}}


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Let kernels call a function, inlined so that the loop around it can vectorise."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)


def compiled(function: Callable[..., Any], beside: Callable[..., Any] | None = None) -> Callable[..., Any]:
    """Compile a function on first use, and keep the machine code on disk where that is possible.

    Call the result with one set of argument types only. numba numbers its cache files by
    signature, so cold workers that compile different signatures can overwrite each other's.
    `beside` is a function from another module that `function` inlines.
    """
    origin = beside or function
    # numba names cache files after the function, and watches only the file that defines it.
    function.__qualname__ = f"{origin.__name__}_{_digest(inspect.getfile(origin))}"
    try:
        return numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # No cache folder is writable.
        return numba.njit(nogil=True, **_OPTIONS)(function)


def compiled_by_type(function: Callable[..., Any]) -> Callable[..., Any]:
    """As `compiled`, but the first argument may be an array of any type. Each gets its own files in the cache."""

    @cache
    def for_type(dtype: np.dtype) -> Callable[..., Any]:
        return compiled(FunctionType(function.__code__, function.__globals__, f"{function.__name__}_{dtype.name}"))

    @wraps(function)
    def call(first: np.ndarray, *others: Any) -> Any:
        return for_type(first.dtype)(first, *others)

    return call


def kernel_input(values: np.ndarray, dtype: Any, shape: tuple[int, ...] = (-1,)) -> np.ndarray:
    """A contiguous, read-only view, so that a kernel sees one numba type whatever its caller holds."""
    view = np.ascontiguousarray(values, dtype).reshape(shape)
    view.flags.writeable = False
    return view


def kernel_cube(values: np.ndarray, dtype: Any) -> np.ndarray:
    """A `kernel_input` of three dimensions, with leading ones of length 1 added as needed."""
    return kernel_input(values, dtype, (1,) * (3 - values.ndim) + values.shape)


@cache
def _digest(source_file: str) -> str:
    """Identify the code that a kernel may inline, and the processor: nodes can share a home."""
    return hashlib.sha256(_shared_digest() + Path(source_file).read_bytes()).hexdigest()[:12]


@cache
def _shared_digest() -> bytes:
    """Of every file whose functions or constants may end up in another file's kernel."""
    package = Path(__file__).parents[1]
    patterns = ("flags.py", "limits.py", "retrievals.py", "kernels/*.py", "models/*.py", "models/reconstruction/*.py")
    digest = hashlib.sha256(machine_code_kind().encode())
    for source in sorted(path for pattern in patterns for path in package.glob(pattern)):
        digest.update(source.read_bytes())
    return digest.digest()
