"""Open a scene's files, whether they lie in a folder or in its tar. Nothing is unpacked."""

import tarfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath
from typing import Any

import rasterio
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from fapar.errors import DamagedFileError, FaparError, damaged
from fapar.locations import access_errors, filesystem, reason
from fapar.sources.formats.downloads import local_copy
from fapar.sources.landsat.scene import Part
from fapar.sources.listing import File

# GDAL's default is 5% of the node's memory, for each worker on it.
_CACHE_BYTES = 32 * 1024**2


def members(tar: File) -> list[Part]:
    """The plain files in a tar."""
    with _opened(tar) as stream:
        try:
            with tarfile.open(fileobj=stream, mode="r:") as archive:
                files = [entry for entry in archive if entry.isfile()]
        except tarfile.TarError:
            raise damaged(tar.path, "is truncated, compressed or not a tar") from None
    return [Part(tar, PurePosixPath(entry.name).name, entry.offset_data, entry.size) for entry in files]


def read_bytes(part: Part, most: int) -> bytes:
    """A part's first bytes."""
    with _opened(part.file) as stream:
        stream.seek(part.offset)
        return stream.read(min(most, part.size) if part.member else most)


@contextmanager
def open_raster(part: Part) -> Iterator[Any]:
    """A GeoTIFF as a rasterio dataset. Faults while it is open count as damage."""
    read_bytes(part, 1)  # A file that cannot be reached is not damaged, but GDAL would not tell them apart.
    with _reachable(part.file):
        path = local_copy(part.file)
    if part.member:
        path = f"/vsisubfile/{part.offset}_{part.size},{path}"
    try:
        with rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES), warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            with rasterio.open(path, driver="GTiff") as raster:
                yield raster
    except RasterioError:
        raise broken(part, "is truncated, damaged or not a GeoTIFF") from None


def broken(part: Part, fault: str) -> DamagedFileError:
    """The error for a part, which names its tar if it has one."""
    return damaged(part.file.path, f"holds {part.member}, which {fault}" if part.member else fault)


@contextmanager
def _opened(file: File) -> Iterator[Any]:
    with _reachable(file), filesystem(file.path).open(file.path, "rb", cache_type="none") as stream:
        yield stream


@contextmanager
def _reachable(file: File) -> Iterator[None]:
    try:
        yield
    except access_errors() as error:
        raise FaparError(f"cannot read {file.path}: {reason(error)}. Check that every worker can reach it.") from None
