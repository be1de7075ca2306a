"""Open a scene's files, whether they lie in a folder or in its tar. Nothing is unpacked."""

import tarfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath
from typing import Any

from rasterio.errors import RasterioError

from fapar.common.errors import DamagedFileError, damaged
from fapar.common.locations import filesystem, reachable
from fapar.grid.geometry import Grid
from fapar.sources.files.listing import File
from fapar.sources.files.scene import Member
from fapar.sources.formats.downloads import local_copy
from fapar.sources.formats.geotiff import UNOPENABLE, grid_of, open_dataset


def list_tar(tar: File) -> list[Member]:
    """The plain files in a tar."""
    with _opened(tar) as stream:
        try:
            with tarfile.open(fileobj=stream, mode="r:") as archive:
                files = [entry for entry in archive if entry.isfile()]
        except tarfile.TarError:
            raise damaged(tar.path, "is truncated, compressed or not a tar") from None
    return [Member(tar, PurePosixPath(entry.name).name, entry.offset_data, entry.size) for entry in files]


def read_bytes(member: Member, most: int) -> bytes:
    """A member's first bytes."""
    with _opened(member.file) as stream:
        stream.seek(member.offset)
        return stream.read(min(most, member.size) if member.in_tar else most)


@contextmanager
def open_raster(member: Member) -> Iterator[Any]:
    """A GeoTIFF as a rasterio dataset. Faults while it is open count as damage."""
    read_bytes(member, 1)  # A file that cannot be reached is not damaged, but GDAL would not tell them apart.
    with reachable(member.file.path):
        path = local_copy(member.file)
    if member.in_tar:
        path = f"/vsisubfile/{member.offset}_{member.size},{path}"
    try:
        with open_dataset(path, broken(member, UNOPENABLE)) as raster:
            yield raster
    except RasterioError:
        raise broken(member, "is truncated or damaged") from None


def member_grid(raster: Any, member: Member, fallback_crs: str | None) -> Grid:
    """The grid of an open Collection 2 raster. No recipe key describes these, so no error may advise one."""
    if raster.transform.is_identity or not (raster.crs or fallback_crs):
        raise broken(member, "has lost its coordinate system")
    return grid_of(raster, member.file.path, None if raster.crs else fallback_crs)


def broken(member: Member, fault: str) -> DamagedFileError:
    """The error for a member, which names its tar if it has one."""
    return damaged(member.file.path, f"holds {member.in_tar}, which {fault}" if member.in_tar else fault)


@contextmanager
def _opened(file: File) -> Iterator[Any]:
    with reachable(file.path), filesystem(file.path).open(file.path, "rb", cache_type="none") as stream:
        yield stream
