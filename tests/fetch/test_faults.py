"""Whatever goes wrong, no bad file gets a granule's name."""

import os
import signal
import threading
from types import SimpleNamespace

import pytest

from fetch.stand_in import HDF4, LOGIN_PAGE

FAULTS = {
    "flipped": "SHA-256 checksum",
    "short": "1,023 bytes came",
    "cut": "broke off",
    "hang up": "no connection",
    (503, ()): "HTTP status 503",
    (429, ()): "HTTP status 429",
    (403, ()): "HTTP status 403",
    (200, (), b""): "not an HDF file",
    (200, (), b"<html>Down for maintenance</html>"): "not an HDF file",
}


@pytest.fixture
def names(nasa):
    return nasa.publish("MCD15A2H", 2017, [1, 9, 17])


@pytest.mark.parametrize("fault", FAULTS, ids=str)
def test_a_fault_is_retried_and_spares_the_rest(nasa, fetch, files, names, fault, tmp_path):
    nasa.faults[names[0]] = [fault] * 3
    nasa.faults[names[1]] = [fault] * 2
    result = fetch()
    assert (result.status, files()) == (1, names[1:])
    assert f"failed: {names[0]}" in result.err
    assert FAULTS[fault] in result.err

    assert "Fetched: 1 file(s)" in fetch().out
    assert [(tmp_path / "lai" / name).read_bytes() for name in files()] == [nasa.granules[n].content for n in names]


def test_a_stalled_download_is_retried(nasa, fetch, files, names, monkeypatch):
    monkeypatch.setattr("fapar.fetch.downloads.PATIENCE", 1)
    nasa.faults[names[0]] = ["stall"]
    assert (fetch().status, files()) == (0, names)


def test_a_missing_file_is_not_retried(nasa, fetch, names):
    nasa.faults[names[0]] = [(404, {})]
    assert (fetch().status, nasa.downloads) == (1, names)


def test_the_pause_that_a_server_asks_for_is_kept(nasa, fetch, names, monkeypatch):
    pauses = []
    monkeypatch.setattr("fapar.fetch.retries.Event", lambda: SimpleNamespace(wait=pauses.append))
    nasa.faults["search"] = [(429, {"Retry-After": "7"})]
    assert (fetch().status, pauses) == (0, [7])


def test_with_no_checksum_a_page_or_a_cut_is_still_caught(nasa, fetch, files):
    names = nasa.publish("MCD15A2H", 2017, [1, 9, 17], details={"Name": "Not provided"})
    nasa.faults.update({names[0]: [(200, {}, LOGIN_PAGE)] * 3, names[1]: ["cut"] * 3})
    assert (fetch().status, files()) == (1, names[2:])


def test_an_outage_ends_the_fetch(nasa, fetch):
    for name in nasa.publish("MCD15A2H", 2017, range(1, 366, 8)):
        nasa.faults[name] = [(503, {})] * 3
    result = fetch(products={"trilay": {}})
    assert result.status == 1
    assert "12 downloads failed in a row" in result.err


@pytest.mark.parametrize(
    "fault", ["CMR-Time-Out", "CMR-Timed-Out", "short", (500, {}), (200, {}, b"<html>Hotel Wi-Fi</html>")], ids=str
)
def test_a_failed_search_never_passes_for_absent_dates(nasa, fetch, files, names, fault):
    nasa.faults["search"] = [fault] * 100
    result = fetch()
    assert (result.status, result.out) == (1, "")
    assert "cannot search" in result.err
    nasa.faults["search"] = [fault] * 2
    assert (fetch().status, files()) == (0, names)


def test_a_partial_file_is_hidden_and_an_interruption_removes_it(nasa, fetch, files, monkeypatch):
    name = "MCD15A2H.A2017001.h10v05.061.2020001000000.hdf"
    nasa.publish_file(name, HDF4 + bytes(2**20))
    stop, midway = threading.Event(), []
    monkeypatch.setattr("fapar.fetch.downloads.Event", lambda: stop)

    def interrupt(_):
        while not files() and not stop.wait(0.01):
            pass
        midway.extend(files())
        signal.pthread_kill(threading.main_thread().ident, signal.SIGTERM)
        stop.wait(30)

    nasa.during_download = interrupt
    result = fetch()
    assert (result.status, files()) == (1, [])
    assert "Interrupted" in result.err
    assert [file[0] for file in midway] == ["."]


def test_only_abandoned_partial_files_are_swept(fetch, files, names, tmp_path):
    (tmp_path / "lai").mkdir()
    abandoned, live, other = (tmp_path / "lai" / name for name in (".a.fapar-part", ".b.fapar-part", ".c.part"))
    for path in (abandoned, live, other):
        path.write_bytes(HDF4)
    for path in (abandoned, other):
        os.utime(path, (0, 0))
    assert (fetch().status, files()) == (0, [live.name, other.name, *names])


def test_too_little_room_is_found_before_any_download(nasa, fetch):
    nasa.publish("MCD15A2H", 2017, [1], details={"Name": "Not provided", "SizeInBytes": 2**60})
    result = fetch()
    assert (result.status, nasa.downloads) == (1, [])
    assert "does not fit" in result.err


def test_a_folder_that_cannot_be_made(fetch, names, tmp_path):
    (tmp_path / "notes").touch()
    result = fetch(inputs={"lai": {"path": "notes/lai"}})
    assert result.status == 1
    assert "cannot write" in result.err
