"""How a worker keeps and hands back its memory."""

from functools import lru_cache

import psutil

from fapar.common.libc import c_function

_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD = -1, -2, -3
_MOST_BYTES_KEPT = 1e9


@lru_cache
def keep_freed_memory() -> None:
    """Have glibc reuse freed blocks, where Dask's settings hand each back to the kernel.

    Touching fresh pages would cost more than the models do. Setting this from inside the task
    reaches every kind of worker, with no environment variable to pass on.
    """
    if mallopt := c_function("mallopt"):
        mallopt(_M_TRIM_THRESHOLD, 2**30)
        mallopt(_M_TOP_PAD, 2**26)  # The size of a thread's heaps, which would be unmapped once empty.
        mallopt(_M_MMAP_THRESHOLD, 2**25)  # The most that glibc allows.


def release_excess_memory() -> None:
    """Kept memory fragments over many units, so hand it back once it is more than a unit can reuse."""
    if psutil.Process().memory_info().rss > _most_bytes_kept() and (trim := c_function("malloc_trim")):
        trim(0)


def _most_bytes_kept() -> float:
    """Dask gives no more tasks to a worker that is above 80% of its limit, even if that memory is free."""
    from distributed import get_worker

    try:
        limit = get_worker().memory_manager.memory_limit
    except ValueError:  # This is no worker.
        limit = None
    return min(_MOST_BYTES_KEPT, limit / 2) if limit else _MOST_BYTES_KEPT
