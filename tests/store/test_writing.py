"""Files on their way to the disk: in a second thread, and with their room reserved."""

import threading

import numpy as np
import pytest

from fapar.common.errors import StoreError
from fapar.store import background, files
from fapar.store.background import background_writer
from fapar.store.files import StoreFiles

_PATIENCE = 30


@pytest.fixture
def store(tmp_path):
    return StoreFiles(str(tmp_path))


def test_the_models_go_on_while_the_disk_stalls(store):
    store.write("empty/0", b"from an earlier run")
    recovered = threading.Event()
    with background_writer(store, lambda: recovered.wait(_PATIENCE)) as put:
        for key, content in (("a/0", b"first"), ("a/0", b"second"), ("empty/0", None)):
            put(key, content)
        assert store.read("a/0") is None
        recovered.set()
    assert (store.read("a/0"), store.read("empty/0")) == (b"second", None)


def test_what_waits_is_bounded(store, monkeypatch):
    monkeypatch.setattr(background, "_MOST_BYTES_WAITING", 30)
    with background_writer(store, lambda: None) as put:
        for number in range(200):
            put(f"a/{number}", bytes(10))
            assert number < 3 or store.read(f"a/{number - 3}") == bytes(10)


@pytest.mark.parametrize("allowed", [0, 2, 4])
def test_nothing_is_written_after_a_failure_and_the_failure_is_raised(store, allowed):
    checks, all_put = iter(range(5)), threading.Event()

    def check_claim():
        all_put.wait(_PATIENCE)
        if next(checks) == allowed:
            raise StoreError("the claim is lost")

    def write_five():
        with background_writer(store, check_claim) as put:
            for number in range(5):
                put(f"a/{number}", b"x")
            all_put.set()

    with pytest.raises(StoreError, match="the claim is lost"):
        write_five()
    assert sorted(store.keys_under("a")) == [str(number) for number in range(allowed)]


def test_no_write_outlasts_a_unit_that_failed(store):
    def fail():
        with background_writer(store, lambda: None) as put:
            for number in range(50):
                put(f"a/{number}", b"x")
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        fail()
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("fapar-writer")]


@pytest.mark.parametrize("reserve", ["as the system has it", None, lambda *_: -1])
def test_a_large_file_is_whole_whether_or_not_its_room_can_be_reserved(store, monkeypatch, reserve):
    if not isinstance(reserve, str):
        monkeypatch.setattr(files, "c_function", lambda _: reserve)
    content = np.random.default_rng(11).bytes(1_000_003)
    store.write("a/0", memoryview(content))
    assert store.read("a/0") == content
