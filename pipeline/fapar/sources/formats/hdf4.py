"""HDF-EOS2 granules on the MODIS sinusoidal grid, through pyhdf."""

import ctypes
import re
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from pyhdf import hdfext
from pyhdf.error import HDF4Error
from pyhdf.SD import SD, SDC

from fapar.errors import damaged
from fapar.grid import Window
from fapar.recipe.inputs import Input
from fapar.sources.formats import hdf4_streams
from fapar.sources.formats.downloads import local_copy
from fapar.sources.granule import Granule

# The HDF4 library is not thread-safe.
_LOCK = threading.RLock()
_DTYPES = {
    SDC.UINT8: "u1",
    SDC.UCHAR8: "u1",
    SDC.INT8: "i1",
    SDC.INT16: "i2",
    SDC.UINT16: "u2",
    SDC.FLOAT32: "f4",
}


@contextmanager
def open_file(granule: Granule, settings: Input) -> Iterator["Hdf4File"]:
    """Open a granule, and check that it lies where its name says."""
    with _LOCK, ExitStack() as cleanup:
        path = local_copy(granule.file)
        try:
            container = SD(path)
            cleanup.callback(container.end)
            _check_place(container, granule)
            yield Hdf4File(container, path, granule, cleanup)
        except HDF4Error:
            raise damaged(granule.file.path, "is truncated, damaged or not HDF4") from None


class Hdf4File:
    """An open granule."""

    def __init__(self, container: SD, local_path: str, granule: Granule, cleanup: ExitStack) -> None:
        self._container, self._local_path, self._granule, self._cleanup = (
            container,
            local_path,
            granule,
            cleanup,
        )

    def layer(self, names: Sequence[str]) -> "Hdf4Layer":
        for name in names:
            try:
                dataset = self._container.select(name)
            except HDF4Error:
                continue
            self._cleanup.callback(dataset.endaccess)
            return Hdf4Layer(dataset, self._local_path, self._granule)
        raise damaged(self._granule.file.path, f"has no layer {' or '.join(names)}")


class Hdf4Layer:
    """A scientific dataset that covers the granule's tile."""

    def __init__(self, dataset: Any, local_path: str, granule: Granule) -> None:
        self._dataset, self._local_path, self._path = dataset, local_path, granule.file.path
        self._name, rank, shape, kind, _ = dataset.info()
        if rank != 2 or shape[0] != shape[1] or kind not in _DTYPES or granule.tile is None:
            raise damaged(self._path, f"has a layer {self._name} that is not a MODIS tile")
        self._dtype = np.dtype(_DTYPES[kind])
        self.grid = granule.tile.grid(shape[0])
        self.scale = self._attribute("scale_factor")
        # HDF4 defines scale * (stored - offset), where CF has stored * scale + offset.
        self.offset = -(self._attribute("add_offset") or 0) * (self.scale or 1)
        self.nodata = self._attribute("_FillValue")

    def _attribute(self, name: str) -> float | None:
        attribute = self._dataset.attr(name)
        try:
            attribute.index()
        except HDF4Error:
            return None
        try:
            return float(attribute.get())
        except (TypeError, ValueError):
            raise damaged(self._path, f"has a {name} in {self._name} that is not a number") from None

    def read(self, window: Window) -> np.ndarray:
        try:
            values = hdf4_streams.read(self._dataset, self._local_path, self.grid.shape, self._dtype, window)
            return self._dataset[window.slices] if values is None else values
        except ValueError:  # pyhdf's error too, when a read fails.
            raise damaged(self._path, f"is damaged inside its layer {self._name}") from None


def _check_place(container: SD, granule: Granule) -> None:
    header = _long_text(container, "StructMetadata.0")
    corners = re.search(r"UpperLeftPointMtrs=\((\S+),(\S+)\)\s+LowerRightMtrs=\((\S+),(\S+)\)", header)
    if corners is None or granule.tile is None:
        return
    try:
        west, north, east, south = map(float, corners.groups())
    except ValueError:
        raise damaged(granule.file.path, "has a damaged header") from None
    if not np.allclose((west, south, east, north), granule.tile.grid(1).bounds, rtol=0, atol=1):
        raise damaged(granule.file.path, f"is named for {granule.tile}, but its header puts it elsewhere")


def _long_text(container: SD, name: str) -> str:
    """pyhdf would convert all 32,000 characters one at a time, which takes longer than the data."""
    attribute = container.attr(name)
    try:
        index = attribute.index()
    except HDF4Error:
        return ""
    _, kind, length = attribute.info()
    if kind not in (SDC.CHAR8, SDC.UCHAR8):
        return ""
    buffer = hdfext.array_byte(length)
    if hdfext.SDreadattr(container._id, index, buffer) < 0:
        raise HDF4Error(f"cannot read {name}")
    return ctypes.string_at(int(buffer.this), length).decode("latin-1")
