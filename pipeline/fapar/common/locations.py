"""Paths and s3:// addresses behind one interface."""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from fapar.common.errors import FaparError, missing_extra

_S3 = "s3://"
# Parts of a URL to pyogrio, GDAL or netCDF; and bytes that are not UTF-8.
_TAKEN_FOR_SYNTAX = re.compile(r'[!?;#\\"\udc80-\udcff]')


def is_remote(location: str) -> bool:
    """Whether this is an object store's address."""
    return location.startswith(_S3)


def filesystem(location: str) -> Any:
    """The fsspec filesystem for a location. S3 credentials come from the environment, as boto finds them."""
    if not is_remote(location):
        return _local_filesystem()
    import fsspec

    try:
        # Other processes write while we run, so a remembered listing would be wrong.
        return fsspec.filesystem("s3", use_listings_cache=False)
    except ImportError:
        raise missing_extra("s3", location) from None


def zarr_source(location: str) -> Any:
    """What Zarr and xarray should open to read the store at a location."""
    from zarr.storage import FsspecStore, LocalStore

    if not is_remote(location):
        return LocalStore(location, read_only=True)  # Given the text, Zarr would take "a::b" for a chain of URLs.
    from fsspec.implementations.asyn_wrapper import AsyncFileSystemWrapper

    # Given the address, Zarr makes a client of its own, which remembers listings and is never closed.
    remote = AsyncFileSystemWrapper(filesystem(location), asynchronous=True)
    return FsspecStore(remote, read_only=True, path=location.removeprefix(_S3).rstrip("/"))


@contextmanager
def plainly_named(path: Path) -> Iterator[Path]:
    """An absolute name that no library mistakes: if need be a link, beside links to such files as a shapefile's."""
    path = path.absolute()
    if sys.platform == "win32" or not _TAKEN_FOR_SYNTAX.search(str(path)):
        yield path
        return
    with TemporaryDirectory() as folder:
        for sibling in [path] if path.is_dir() else path.parent.iterdir():
            if sibling.stem == path.stem:
                Path(folder, f"file{sibling.suffix}").symlink_to(sibling)
        yield Path(folder, f"file{path.suffix}")


@cache
def _local_filesystem() -> Any:
    from fsspec.implementations.local import LocalFileSystem

    return LocalFileSystem()


def access_errors() -> tuple[type[Exception], ...]:
    """What a filesystem raises when it cannot be reached, read or written."""
    # Only if it is loaded can boto have raised anything, and loading it is slow.
    boto = sys.modules.get("botocore.exceptions")
    return (OSError, boto.BotoCoreError, boto.ClientError) if boto else (OSError,)


@contextmanager
def reachable(path: str) -> Iterator[None]:
    """An input that cannot be reached is no DamagedFileError: it may be back tomorrow, so it is never missing data."""
    try:
        yield
    except access_errors() as error:
        raise FaparError(f"cannot read {path}: {reason(error)}. Check that every worker can reach it.") from None


def reason(error: BaseException) -> str:
    """An access error in a few words."""
    return getattr(error, "strerror", None) or str(error) or type(error).__name__
