"""The arrays of a NetCDF file or a Zarr store, through xarray and Zarr, with nothing decoded.

xarray would scale the special codes, and turn QC into floats. No handle outlives a call, so a
file is never locked against its owner.
"""

import mmap
import os
import posixpath
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
import zarr

from fapar.common.chunking import chunks_under
from fapar.common.errors import FaparError, damaged, missing_extra
from fapar.common.locations import is_remote, zarr_source
from fapar.sources.files.listing import File
from fapar.sources.formats.downloads import local_copy
from fapar.sources.formats.first_bytes import check_first_bytes

# The netCDF library is not thread-safe, and xarray's own lock covers reads only.
_LOCK = threading.RLock()
# One by one, since `open_groups` ignores `decode_cf`.
_UNDECODED: dict[str, Any] = dict.fromkeys(
    ("mask_and_scale", "decode_times", "decode_timedelta", "decode_coords", "create_default_indexes"), False
)
_ZARR_METADATA = ("zarr.json", ".zarray", ".zattrs")


class StoredArray(NamedTuple):
    """A variable. `name` starts with its group, if it has one. Only coordinates and bounds have `values`."""

    name: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    dtype: np.dtype
    attrs: Mapping[str, Any]
    values: np.ndarray | None


class NetcdfStorage:
    """A NetCDF file's `arrays` by name, its `attrs`, and the local `paths` that these came from."""

    def __init__(self, file: File) -> None:
        if find_spec("netCDF4") is None:
            raise missing_extra("netcdf", file.path)
        check_first_bytes(file.path)
        self._file = file
        self.paths = [] if is_remote(file.path) else [file.path]
        with self._groups() as groups:
            self.arrays, self.attrs = _arrays(groups), groups["/"].attrs
            # The library reads what a classic file has lost as zeros, and says nothing.
            with Path(local_copy(file)).open("rb") as content:
                if content.read(3) == b"CDF" and groups["/"].nbytes > os.fstat(content.fileno()).st_size:
                    raise damaged(file.path, "is truncated")

    def read(self, array: StoredArray, part: tuple[slice, ...]) -> np.ndarray:
        """Stored values."""
        group, name = posixpath.split(array.name)
        with self._groups() as groups:
            return groups[f"/{group}"].variables[name][part].values

    def paths_under(self, array: StoredArray, part: tuple[slice, ...]) -> Sequence[str]:
        """The local files that hold these values."""
        return self.paths

    def unwritten(self, array: StoredArray) -> float | None:
        """What the library gives for values that were never written, where no real value could be that."""
        from netCDF4 import default_fillvals

        is_wide_number = array.dtype.kind in "iuf" and array.dtype.itemsize > 1
        return float(default_fillvals[array.dtype.str[1:]]) if is_wide_number else None

    def absent_chunks_read_as(self, array: StoredArray) -> float | None:
        """Nothing that could pass for a value."""
        return None

    @contextmanager
    def _groups(self) -> Iterator[dict[str, xr.Dataset]]:
        path = local_copy(self._file)
        with _LOCK, _as_damage(self._file), ExitStack() as cleanup:
            try:
                groups = xr.open_groups(path, engine="netcdf4", **_UNDECODED)
            except OSError:
                # The library takes a backslash for a folder's end.
                if _can_be_locked(path) and "\\" not in Path(path).as_posix():
                    raise
                with Path(path).open("rb") as content:
                    image = memoryview(mmap.mmap(content.fileno(), 0, access=mmap.ACCESS_READ))
                groups = xr.open_groups(image, engine="netcdf4", **_UNDECODED)
            for dataset in groups.values():
                cleanup.enter_context(dataset)
            yield groups


class ZarrStorage:
    """The same for a Zarr store."""

    def __init__(self, file: File) -> None:
        self._file = file
        store = zarr_source(file.path)
        with _as_damage(file):
            groups = xr.open_groups(store, engine="zarr", consolidated=False, **_UNDECODED)
            self.arrays, self.attrs = _arrays(groups), groups["/"].attrs
            self._opened = {name: zarr.open_array(store, path=name, mode="r") for name in self.arrays}
        nodes = [*(group.lstrip("/") for group in groups), *self.arrays]
        self.paths = self._local([*groups, *(f"{node}/{name}" for node in nodes for name in _ZARR_METADATA)])
        for array in self.arrays.values():
            if array.values is not None:
                self.paths += self.paths_under(array, tuple(slice(0, size) for size in array.shape))

    def read(self, array: StoredArray, part: tuple[slice, ...]) -> np.ndarray:
        """Stored values."""
        with _as_damage(self._file):
            return np.asarray(self._opened[array.name][part])

    def paths_under(self, array: StoredArray, part: tuple[slice, ...]) -> Sequence[str]:
        """The local files that hold these values."""
        opened = self._opened[array.name]
        files = chunks_under(part, opened.shards or opened.chunks, opened.shape)
        return self._local([f"{array.name}/{opened.metadata.encode_chunk_key(each.place)}" for each in files])

    def unwritten(self, array: StoredArray) -> float | None:
        """Nothing: Zarr's fill may well be a real value."""
        return None

    def absent_chunks_read_as(self, array: StoredArray) -> float | None:
        """The number that stands for the array's absent chunks, if it has any."""
        opened = self._opened[array.name]
        return None if opened.nchunks_initialized == opened.nchunks else float(opened.fill_value or 0)

    def _local(self, keys: list[str]) -> list[str]:
        return [] if is_remote(self._file.path) else [f"{self._file.path}/{key}" for key in keys]


def _arrays(groups: Mapping[str, xr.Dataset]) -> dict[str, StoredArray]:
    arrays = {}
    for group, dataset in groups.items():
        bounds = {each.attrs.get(key) for each in dataset.variables.values() for key in ("bounds", "climatology")}
        for own_name, variable in dataset.variables.items():
            name = posixpath.join(group, str(own_name)).lstrip("/")
            chunks = variable.encoding.get("chunksizes") or variable.encoding.get("chunks") or (1,) * variable.ndim
            values = variable.values if variable.ndim < 2 or own_name in bounds else None
            dims = tuple(map(str, variable.dims))
            arrays[name] = StoredArray(name, dims, variable.shape, chunks, variable.dtype, variable.attrs, values)
    return arrays


def _can_be_locked(path: str) -> bool:
    """HDF5 reports a lock that it cannot take as it does a damaged file."""
    if os.name != "posix":
        return True
    import fcntl

    with Path(path).open("rb") as content:
        try:
            fcntl.flock(content, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            raise FaparError(
                f"{path} is locked, since a program, perhaps a notebook, has it open for writing. "
                "Close it there, and run again."
            ) from None
        except OSError:
            return False
    return True


@contextmanager
def _as_damage(file: File) -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError, ValueError, KeyError) as error:
        # The netCDF library's own error numbers are negative. A store's faults may be the network's.
        if isinstance(error, OSError) and (file.is_zarr or (error.errno or 0) > 0):
            raise
        raise damaged(file.path, "is truncated, damaged or not a cube") from None
