"""A store's files, local or on S3. A file appears whole or not at all."""

# ruff: noqa: PTH103, PTH123 - A unit writes hundreds of files, and Path would double the Python time of each.

import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from ctypes import c_int64
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any
from uuid import uuid4

import xxhash

from fapar.common.errors import StoreError
from fapar.common.libc import c_function
from fapar.common.locations import access_errors, filesystem, is_remote, reason

LEDGER = "ledger"
UNFINISHED = f"{LEDGER}/unfinished"
"""Where files are written before they take their names, so that a killed writer leaves its litter in one place."""

_KEEP_SIZE = 1  # So that a power cut leaves a short file, which fails to read, and never one of zeros.
_WORTH_RESERVING = 256 * 1024


def checksum(content: Any) -> str:
    """XXH3, which costs next to nothing beside compression."""
    return xxhash.xxh3_64_hexdigest(content)


def _write_new(path: str, content: Any) -> None:
    """Reserve a large file's room in one call, which on ext4 nearly halves the time to write it.

    A refusal does no harm. `os.posix_fallocate` would answer one by writing to every block.
    """
    with open(path, "wb") as file:
        if len(content) >= _WORTH_RESERVING and (reserve := c_function("fallocate64")):
            reserve(file.fileno(), _KEEP_SIZE, c_int64(0), c_int64(len(content)))
        file.write(content)


def _making_folder(action: Callable[..., Any], argument: Any, path: str) -> None:
    """Act, and make the folder of `path` only if it turns out to be needed: shared filesystems are slow at that."""
    try:
        action(argument)
    except FileNotFoundError:
        os.makedirs(path.rpartition("/")[0], exist_ok=True)
        action(argument)


@dataclass(frozen=True)
class StoreFiles:
    """Files by their keys, which are paths below `root`. Failures are StoreErrors."""

    root: str

    @classmethod
    def at(cls, location: str | os.PathLike[str]) -> "StoreFiles":
        """From a path as a user gives it."""
        text = os.fspath(location)
        return cls(text.rstrip("/") if is_remote(text) else str(Path(text).expanduser().absolute()))

    def read(self, key: str) -> bytes | None:
        """A file's content, or None if there is no such file."""
        with self._attempt("read", key) as (store, path):
            try:
                return store.cat_file(path)
            except (FileNotFoundError, NotADirectoryError):
                return None

    def write(self, key: str, content: Any) -> None:
        """Make or replace a file."""
        with self._attempt("write", key) as (store, path):
            if is_remote(path):
                store.pipe_file(path, bytes(content))
                return
            unfinished = f"{self.root}/{UNFINISHED}/{uuid4().hex}"
            try:
                _making_folder(partial(_write_new, unfinished), content, unfinished)
                _making_folder(partial(os.replace, unfinished), path, path)
            except BaseException:
                Path(unfinished).unlink(missing_ok=True)
                raise

    def create(self, key: str, content: bytes) -> bool:
        """Make a file, unless it exists: of several processes that try at once, one gets True."""
        with self._attempt("write", key) as (store, path):
            try:
                if is_remote(path):
                    store.pipe_file(path, content, mode="create")
                else:
                    Path(path).parent.mkdir(parents=True, exist_ok=True)
                    with Path(path).open("xb") as file:
                        file.write(content)
            except FileExistsError:
                return False
            return True

    def remove(self, key: str) -> None:
        """Remove a file, if it exists."""
        with self._attempt("remove", key) as (store, path), suppress(FileNotFoundError):
            store.rm_file(path)

    def remove_folder(self, key: str) -> None:
        """Remove a folder and all that it holds, if it exists."""
        with self._attempt("remove", key) as (store, path), suppress(FileNotFoundError):
            if is_remote(path):
                store.rm(path, recursive=True)
            else:
                shutil.rmtree(path)

    def copy(self, key: str, target: str) -> None:
        """Give a file a second name, which takes no room where hard links work. No file is ever changed in place."""
        with self._attempt("copy", key) as (store, path):
            destination = f"{self.root}/{target}"
            if is_remote(path):
                store.cp_file(path, destination)
                return
            Path(destination).unlink(missing_ok=True)
            try:
                _making_folder(Path(destination).hardlink_to, path, destination)
            except OSError:
                self.write(target, Path(path).read_bytes())

    def move(self, key: str, target: str) -> None:
        """Rename a file, or a folder whose new name is free, if it exists. What is cut short can be repeated."""
        with self._attempt("move", key) as (store, path):
            destination = f"{self.root}/{target}"
            if not is_remote(path):
                if Path(path).exists():
                    Path(path).replace(destination)
                return
            for found in store.find(path):
                rest = found[len(store._strip_protocol(path)) :]
                store.cp_file(found, destination + rest)
                store.rm_file(found)

    def subfolder(self, folder: str) -> "StoreFiles":
        return StoreFiles(f"{self.root}/{folder}")

    def keys_under(self, folder: str) -> list[str]:
        """The files in a folder and its sub-folders, relative to it."""
        with self._attempt("list", folder) as (store, path):
            start = len(store._strip_protocol(path)) + 1
            return [found[start:] for found in store.find(path)]

    def top_level(self) -> set[str]:
        """The names directly in the root. If the root is a plain file, that is its own name."""
        with self._attempt("list", "") as (store, _):
            try:
                return {found.rstrip("/").rpartition("/")[2] for found in store.ls(self.root, detail=False)}
            except FileNotFoundError:
                return set()

    @contextmanager
    def _attempt(self, action: str, key: str) -> Iterator[tuple[Any, str]]:
        path = f"{self.root}/{key}"
        try:
            yield filesystem(path), path
        except access_errors() as error:
            raise StoreError(
                f"cannot {action} {path}: {reason(error)}. Check the free space and your access, then run "
                "again; finished units are kept."
            ) from None
