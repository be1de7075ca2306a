"""The files under a path, with what tells whether they have changed."""

import glob
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from fapar.errors import FaparError
from fapar.locations import access_errors, filesystem, is_remote, reason


class File(NamedTuple):
    """A local path or an s3:// address. `stamp` is its modification time, or its ETag."""

    path: str
    size: int
    stamp: str

    @property
    def name(self) -> str:
        return os.path.basename(self.path)  # noqa: PTH119 - Path is slow, and would fold s3:// to s3:/.


def list_files(location: str) -> list[File]:
    """A file; every file in a folder and its sub-folders; or the same for each match of a glob."""
    try:
        return sorted(set(_remote(location) if is_remote(location) else _local(location)))
    except access_errors() as error:
        where = getattr(error, "filename", None) or location
        raise FaparError(f"cannot list {where}: {reason(error)}. Check the path and your access to it.") from None


def _local(location: str) -> Iterator[File]:
    path = Path(location)
    # The part that exists is meant literally, even if a folder is called "data [2017]".
    literal = next(part for part in (path, *path.parents) if os.path.lexists(part))
    if literal == path:
        matches = [location]
    else:
        pattern = Path(glob.escape(str(literal))) / path.relative_to(literal)
        matches = glob.glob(str(pattern), recursive=True)  # noqa: PTH207 - Path.glob skips linked folders.
    visited: set[str] = set()
    for match in matches:
        yield from _walk(match, visited)


def _walk(path: str, visited: set[str]) -> Iterator[File]:
    if not os.path.isdir(path):  # noqa: PTH112
        # A link to nothing counts as a file, so that reading it fails by name.
        status = os.stat(path) if os.path.exists(path) else os.lstat(path)  # noqa: PTH110, PTH116
        yield File(path, status.st_size, str(status.st_mtime_ns))
    elif (real := os.path.realpath(path)) not in visited:
        visited.add(real)
        with os.scandir(path) as entries:
            children = sorted(entry.path for entry in entries if not entry.name.startswith("."))
        for child in children:
            yield from _walk(child, visited)


def _remote(location: str) -> Iterator[File]:
    store = filesystem(location)
    found: dict[str, Any] = (store.glob if re.search(r"[*?\[]", location) else store.find)(location, detail=True)
    for key, details in found.items():
        if details["type"] == "directory":
            yield from _remote(f"s3://{key}")
        elif not key.rpartition("/")[2].startswith("."):
            yield File(f"s3://{key}", details["size"], str(details.get("ETag", "")).strip('"'))
