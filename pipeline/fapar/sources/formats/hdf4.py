"""HDF-EOS2 granules, through pyhdf."""

import ctypes
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from pyhdf import hdfext
from pyhdf.error import HDF4Error
from pyhdf.SD import SD, SDC

from fapar.errors import damaged
from fapar.grid import Window
from fapar.recipe.inputs import Input
from fapar.sources.formats import eos, hdf4_streams
from fapar.sources.formats.attributes import number, scale_factor
from fapar.sources.formats.downloads import local_copy
from fapar.sources.granule import Entry
from fapar.sources.listing import File
from fapar.tiles import Tile

# The HDF4 library is not thread-safe.
_LOCK = threading.RLock()
_DTYPES = {SDC.UINT8: "u1", SDC.UCHAR8: "u1", SDC.INT8: "i1", SDC.INT16: "i2", SDC.UINT16: "u2", SDC.FLOAT32: "f4"}


@contextmanager
def open_file(file: File, tile: Tile | None, settings: Input) -> Iterator["Hdf4File"]:
    """Open a granule, and check that it lies where its name says."""
    with _LOCK, ExitStack() as cleanup:
        try:
            container = SD(local_copy(file))
            cleanup.callback(container.end)
            eos.check_header(_long_text(container, "StructMetadata.0"), tile, file.path)
            yield Hdf4File(container, file, tile, cleanup)
        except HDF4Error:
            raise damaged(file.path, "is truncated, damaged or not HDF4") from None


class Hdf4File:
    """An open granule."""

    def __init__(self, container: SD, file: File, tile: Tile | None, cleanup: ExitStack) -> None:
        self._container, self._file, self._tile, self._cleanup = container, file, tile, cleanup

    def entries(self) -> list[Entry]:
        return [Entry(name) for name in self._container.datasets()]

    def find(self, names: Sequence[str]) -> Entry | None:
        for name in names:
            try:
                self._container.nametoindex(name)
            except HDF4Error:
                continue
            return Entry(name)
        return None

    def layer(self, entry: Entry) -> "Hdf4Layer":
        dataset = self._container.select(entry.name)
        self._cleanup.callback(dataset.endaccess)
        return Hdf4Layer(dataset, self._file, self._tile)


class Hdf4Layer:
    """A scientific dataset."""

    def __init__(self, dataset: Any, file: File, tile: Tile | None) -> None:
        self._dataset, self._file = dataset, file
        self._name, _, shape, kind, _ = dataset.info()
        if kind not in _DTYPES:
            raise damaged(file.path, f"has a layer {self._name} of an unknown type")
        self._shape, self._dtype = tuple(np.atleast_1d(shape).tolist()), np.dtype(_DTYPES[kind])
        self.grid = eos.grid_of(self._shape, tile, file.path)
        self.scale = scale_factor(self._number("scale_factor"))
        # HDF4 defines scale * (stored - offset), where CF has stored * scale + offset.
        self.offset = -(self._number("add_offset") or 0) * (self.scale or 1)
        self.nodata = self._number("_FillValue")

    @property
    def attrs(self) -> Mapping[str, Any]:
        return {"name": self._name, **self._dataset.attributes()}

    def _number(self, name: str) -> float | None:
        """One attribute alone, since the others can be pages of text."""
        attribute = self._dataset.attr(name)
        try:
            attribute.index()
        except HDF4Error:
            return None
        return number({name: attribute.get()}, name)

    def read(self, window: Window) -> np.ndarray:
        try:
            values = hdf4_streams.read(self._dataset, local_copy(self._file), self._shape, self._dtype, window)
            return self._dataset[window.slices] if values is None else values
        except ValueError:  # pyhdf's error too, when a read fails.
            raise damaged(self._file.path, f"is damaged inside its layer {self._name}") from None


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
