"""Runs that die. Each must end, after a rerun, byte for byte as a clean run does."""

import errno
import json
import os
import signal
import subprocess
import sys

import psutil
import pytest
from distributed import Client

import fapar
from fapar.store import claim, files
from fapar.store.files import StoreFiles
from support.checks import wait_until
from support.inputs import day, write_lai
from support.processes import REPOSITORY, running

DRIVER = [sys.executable, REPOSITORY / "tests" / "support" / "fated_driver.py"]


def fated(job, *fate, flags=()):
    return running([*DRIVER, *fate, "run", job.file, "--workers=1", *flags], stderr=subprocess.PIPE)


def survivors(process):
    members = psutil.process_iter(["status"])
    return [p for p in members if p.info["status"] != psutil.STATUS_ZOMBIE and _session(p) == process.pid]


def _session(process):
    try:
        return os.getsid(process.pid)
    except ProcessLookupError:
        return None


@pytest.mark.parametrize(
    ("before", "action", "key"),
    [
        ("nothing", "create", "ledger/claims/0"),
        ("nothing", "write", "ledger/manifest.json"),
        ("nothing", "write", "quality/zarr.json"),
        ("nothing", "write", "zarr.json"),
        ("nothing", "write", "ledger/units/2016/.*"),
        ("nothing", "write", "ledger/units/2017/00000_00012.*"),
        ("a shorter period", "write", "zarr.json"),
        ("a shorter period", "remove", "ledger/units/.*"),
        ("a shorter period", "write", "time/c/0"),
        ("other settings", "remove_folder", "ledger/units"),
        ("other settings", "remove_folder", "quality"),
        ("damaged metadata", "write", "zarr.json"),
    ],
)
def test_sigkill_of_the_driver(job, before, action, key):
    if before != "nothing":
        job.run(
            *{"a shorter period": ["period.end=2017-01-01"], "other settings": ["output.dtype=uint8"]}.get(before, [])
        )
    if before == "damaged metadata":
        (job.store / "zarr.json").unlink()
    overwrite = before == "other settings"
    with fated(job, "SIGKILL", action, key, flags=["--overwrite"] * overwrite) as driver:
        assert driver.wait(120) == -signal.SIGKILL
        wait_until(lambda: not survivors(driver))
    if (job.store / "zarr.json").exists():
        assert json.loads((job.store / "zarr.json").read_text())["attributes"]["fapar_status"] == "incomplete"
    job.run(overwrite=overwrite)
    job.assert_as_clean_run()


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_ctrl_c(job, name):
    with fated(job, name, "write", "ledger/units/.*") as driver:
        messages = driver.communicate(timeout=120)[1]
        wait_until(lambda: not survivors(driver))
    assert driver.returncode == 1
    assert "Interrupted" in messages
    assert "Traceback" not in messages
    assert job.run().units_made == 3
    job.assert_as_clean_run()


def test_a_worker_killed_mid_write(job):
    def die_while_writing():
        original = files._write_new

        def half_write(path, content):
            if (job_store / "quality" / "c").exists():
                original(path, bytes(content)[:10])
                (job_store.parent / "killed").touch()
                os.kill(os.getpid(), signal.SIGKILL)
            return original(path, content)

        files._write_new = half_write

    job_store = job.store
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "set_as_default": False}
    with Client(n_workers=1, threads_per_worker=1, **options) as client:
        client.run(die_while_writing)
        fapar.run(job.file, client)
    assert (job.store.parent / "killed").exists()
    job.assert_as_clean_run()


@pytest.mark.parametrize("writes_that_fit", [0, 5, 20, 23])
def test_a_full_disk(job, cli_run, monkeypatch, writes_that_fit):
    original, writes = files._write_new, iter(range(writes_that_fit))

    def write_if_it_fits(path, content):
        if next(writes, None) is None:
            original(path, bytes(content)[:3])
            raise OSError(errno.ENOSPC, "No space left on device")
        return original(path, content)

    with monkeypatch.context() as patch:
        patch.setattr(files, "_write_new", write_if_it_fits)
        result = cli_run(job.file)
    assert result.status == 1
    assert "No space left on device" in result.err
    job.run()
    job.assert_as_clean_run()


def test_two_drivers_cannot_write_one_store(job):
    with fated(job, "SIGSTOP", "write", "ledger/units/.*") as first:
        wait_until(lambda: psutil.Process(first.pid).status() == psutil.STATUS_STOPPED)
        with pytest.raises(fapar.FaparError, match=f"another run is writing .* {first.pid} "):
            job.run(overwrite=True)
        first.send_signal(signal.SIGCONT)
        assert first.wait(120) == 0
    job.assert_as_clean_run()


def test_a_claim_from_another_machine_holds_only_while_it_beats(job, monkeypatch):
    monkeypatch.setattr(claim, "HEARTBEAT_SECONDS", 0.05)
    files = StoreFiles(str(job.store))
    with monkeypatch.context() as elsewhere:
        elsewhere.setattr(claim, "_this_process", lambda: {"machine": "elsewhere", "pid": 1})
        with claim.claimed(files) as theirs:
            last_words = files.read("ledger/claims/0")
            with pytest.raises(fapar.FaparError, match="another run is writing"):
                job.run()
    files.write("ledger/claims/0", last_words)
    monkeypatch.setattr(claim, "LAPSE_SECONDS", 0.3)
    job.run()
    job.assert_as_clean_run()
    with pytest.raises(fapar.FaparError, match="no longer holds"):
        theirs.check()


def test_workers_of_a_replaced_driver_stop_writing(job, monkeypatch):
    job.run()
    write_lai(job.lai, day(2017, 1), 5)
    chunk = job.store / "fapar_green_black_sky" / "c" / "1" / "0" / "0"
    before, guard = chunk.read_bytes(), claim.Claim.guard

    def taken_over(own):
        own.files.write(f"ledger/claims/{own.number + 1}", b"{}")
        return guard(own)

    monkeypatch.setattr(claim.Claim, "guard", taken_over)
    with pytest.raises(fapar.FaparError, match="no longer holds"):
        job.run()
    assert chunk.read_bytes() == before
