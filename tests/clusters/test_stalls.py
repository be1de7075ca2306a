"""Work that stands still must go on, or say why."""

import logging
import re
import subprocess
import sys
import time

import psutil
import pytest
from distributed import Status

import fapar
from fapar.clusters import memory, tasks, watch
from fapar.clusters.connection import SCHEDULER_LOST
from fapar.clusters.mapping import map_tasks
from support.processes import free_port, run, running


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(tasks, "_POLL_SECONDS", 0.05)
    monkeypatch.setattr(watch, "_SECONDS_PAUSED", 0.2)


@pytest.fixture
def worker(client):
    (only,) = client.cluster.workers.values()
    return only


@pytest.mark.parametrize(("held", "limit", "trims"), [(0.8e9, 1e9, 1), (0.8e9, 2e9, 0), (0.8e9, 0, 0), (1.1e9, 8e9, 1)])
def test_memory_is_handed_back_well_before_dask_would_pause(client, worker, monkeypatch, held, limit, trims):
    calls = []
    monkeypatch.setattr(worker.memory_manager, "memory_limit", limit)
    real = psutil.Process.memory_info
    monkeypatch.setattr(psutil.Process, "memory_info", lambda process: real(process)._replace(rss=held))
    monkeypatch.setattr(memory, "c_function", lambda _: calls.append)
    client.submit(memory.release_excess_memory, pure=False).result()
    assert len(calls) == trims


def test_paused_workers_end_the_work_with_the_reason(client, worker, impatient):
    worker.loop.add_callback(setattr, worker, "status", Status.paused)
    try:
        with pytest.raises(fapar.FaparError, match=r"paused 1 of 1 worker.*--memory-limit"):
            list(map_tasks(abs, [1], client))
    finally:
        worker.loop.add_callback(setattr, worker, "status", Status.running)


def test_a_slow_task_is_mentioned_and_left_to_finish(client, impatient, monkeypatch, caplog):
    monkeypatch.setattr(watch, "_SECONDS_BEFORE_WARNING", 0.3)
    with caplog.at_level(logging.WARNING, "fapar"):
        assert list(map_tasks(time.sleep, [1.5], client)) == [None]
    assert "Tasks are still running on tcp://127.0.0.1" in caplog.text


KILLS_ITS_SCHEDULER = """
import os, sys
from fapar.cli import main
from fapar.store.ledger import Ledger
scheduler = int(sys.argv.pop(1))
Ledger.add = lambda *_: os.kill(scheduler, 9)
sys.exit(main())
"""


def test_a_killed_scheduler_is_one_line(job):
    port = free_port()
    address, dask = f"tcp://127.0.0.1:{port}", [sys.executable, "-m", "dask"]
    loopback = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    with (
        running([*dask, "scheduler", f"--port={port}", *loopback]) as scheduler,
        running([*dask, "worker", address, "--nthreads=1", "--no-nanny", *loopback], stderr=subprocess.PIPE) as worker,
    ):
        assert any("Registered to" in line for line in worker.stderr)
        driver = [sys.executable, "-c", KILLS_ITS_SCHEDULER, scheduler.pid]
        result = run([*driver, "run", job.file, "--scheduler", address, "--wait=5"])
    errors = [line for line in result.stderr.splitlines() if not re.search("units|missing|tile-years", line)]
    assert (result.returncode, errors) == (1, [f"error: {SCHEDULER_LOST}"])
