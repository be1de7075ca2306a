"""The default cluster: processes on this machine, on loopback only.

This module imports nothing heavy at its top, so that workers can warm up while the driver does.
"""

import logging
import multiprocessing
import os
import signal
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from fapar.clusters.connection import Cluster, Connect
from fapar.common.errors import FaparError

_BYTES_PER_WORKER = 1.5e9
# The process that workers are forked from has a socket there, whose path adds 32 bytes and may have 107.
_LONGEST_TEMPORARY_FOLDER = 75


def default_workers() -> int:
    """One for each core that memory allows."""
    from dask.system import CPU_COUNT
    from distributed.system import MEMORY_LIMIT

    return max(1, min(CPU_COUNT, int(MEMORY_LIMIT / _BYTES_PER_WORKER)))


def warm_cluster(workers: int | None = None) -> Connect:
    """A local cluster whose workers start loading their libraries now."""
    warm_up()
    return partial(local_cluster, workers=workers, warm=True)


def warm_up() -> None:
    """Start importing in the process that workers are forked from, once for all of them."""
    for threads in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(threads, "1")
    # Huge pages, where the system offers them, spare a worker three in four of its page faults.
    os.environ.setdefault("GLIBC_TUNABLES", "glibc.malloc.hugetlb=1")
    if _can_fork():
        from multiprocessing import forkserver

        multiprocessing.set_forkserver_preload(["fapar.execution.preload"])
        # These reach the whole process group. Workers inherit this, and leave it to the driver to stop them.
        before = {number: signal.signal(number, signal.SIG_IGN) for number in (signal.SIGINT, signal.SIGHUP)}
        try:
            forkserver.ensure_running()
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)


def _can_fork() -> bool:
    return sys.platform == "linux" and len(tempfile.gettempdirb()) <= _LONGEST_TEMPORARY_FOLDER


@contextmanager
def local_cluster(units: int, workers: int | None = None, warm: bool = False) -> Iterator[Cluster]:
    """One single-threaded worker for each core that memory allows, and no more than there are units.

    `warm` says that `warm_up` was called.
    """
    import dask
    from distributed import Client, LocalCluster

    count = min(units, workers or default_workers())
    settings: dict[str, Any] = {
        "distributed.worker.multiprocessing-method": "forkserver" if warm and _can_fork() else "spawn",
        "distributed.worker.profile.enabled": False,  # It can hang a worker on Python 3.11.
        # With no dashboard, nothing reads these, and on a laptop they compete with the work.
        "distributed.admin.tick.interval": "500ms",
        "distributed.admin.system-monitor.interval": "5s",
        "distributed.scheduler.http.routes": [],
        "distributed.worker.http.routes": [],
    }
    with (
        dask.config.set(settings),
        _main_module_hidden(),
        LocalCluster(
            n_workers=count,
            threads_per_worker=1,
            host="127.0.0.1",
            # Left at None, Dask would still open an HTTP port, on every interface.
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            memory_limit=0,  # A worker holds no results that Dask could spill.
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield Cluster(client, patience=60, hint=lambda: "The local workers failed to start; check the free memory.")


@contextmanager
def scheduler_at(address: str, patience: float) -> Iterator[Cluster]:
    """Join a running scheduler. For tls://, Dask's own configuration supplies the certificates."""
    from distributed import Client
    from distributed.utils import silence_logging_cmgr

    try:
        client = Client(address, timeout=min(30, patience), set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        shown = address.rpartition("@")[2]
        cause = "" if isinstance(error, OSError) or shown != address else f" ({error})"
        raise FaparError(
            f"cannot reach a Dask scheduler at {shown}{cause}; check the address, such as tcp://127.0.0.1:8786, "
            "and that `dask scheduler` is running there"
        ) from None
    # Dask would log a lost scheduler with several tracebacks. We report it ourselves.
    with silence_logging_cmgr(logging.CRITICAL), client:
        yield Cluster(client, patience)


@contextmanager
def _main_module_hidden() -> Iterator[None]:
    """Keep new workers from running the user's script again, as they do if it has no `__main__` guard."""
    main = vars(sys.modules["__main__"])
    hidden: dict[str, Any] = {name: main.pop(name) for name in ("__file__", "__spec__") if name in main}
    main["__spec__"] = None
    try:
        yield
    finally:
        main.update(hidden)
