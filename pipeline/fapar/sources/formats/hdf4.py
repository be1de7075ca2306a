"""HDF-EOS2 granules, through pyhdf."""

import ctypes
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from pyhdf import hdfext
from pyhdf.error import HDF4Error
from pyhdf.SD import SD, SDC

from fapar.common.errors import damaged
from fapar.grid.geometry import Grid, Window
from fapar.grid.tiles import Tile
from fapar.recipe.inputs import Input
from fapar.sources.files.granule import Absences, Entry
from fapar.sources.files.listing import File
from fapar.sources.formats import eos, hdf4_streams
from fapar.sources.formats.attributes import absences, number, scale_factor
from fapar.sources.formats.downloads import local_copy
from fapar.sources.formats.first_bytes import check_first_bytes

# The HDF4 library is not thread-safe.
_LOCK = threading.RLock()
_FILES_REMEMBERED = 400
_DTYPES = {SDC.UINT8: "u1", SDC.UCHAR8: "u1", SDC.INT8: "i1", SDC.INT16: "i2", SDC.UINT16: "u2", SDC.FLOAT32: "f4"}


@contextmanager
def open_file(file: File, tile: Tile | None, settings: Input) -> Iterator["Hdf4File"]:
    """A granule. The library opens it only for what has not been learnt of it before."""
    with ExitStack() as cleanup:
        try:
            yield Hdf4File(file, tile, cleanup)
        except HDF4Error:
            raise damaged(file.path, "is truncated, damaged or not HDF4") from None


class Hdf4File:
    """A granule."""

    def __init__(self, file: File, tile: Tile | None, cleanup: ExitStack) -> None:
        self.file, self.tile, self._cleanup = file, tile, cleanup
        self._learnt = _learnt_of(file, tile)

    @cached_property
    def _container(self) -> SD:
        """The open file, checked to lie where its name says."""
        check_first_bytes(self.file.path)
        self._cleanup.enter_context(_LOCK)
        container = SD(local_copy(self.file))
        self._cleanup.callback(container.end)
        eos.check_header(_long_text(container, "StructMetadata.0"), self.tile, self.file.path)
        return container

    def dataset(self, name: str) -> Any:
        """pyhdf's own object."""
        dataset = self._container.select(name)
        self._cleanup.callback(dataset.endaccess)
        return dataset

    def entries(self) -> list[Entry]:
        return [Entry(name) for name in self._container.datasets()]

    def find(self, names: Sequence[str]) -> Entry | None:
        return next((Entry(name) for name in names if self._description(name)), None)

    def layer(self, entry: Entry) -> "Hdf4Layer":
        description = self._description(entry.name)
        assert description is not None
        return Hdf4Layer(self, entry.name, description)

    def _description(self, name: str) -> "_Description | None":
        if name not in self._learnt:
            container = self._container
            try:
                container.nametoindex(name)
            except HDF4Error:
                self._learnt[name] = None
            else:
                self._learnt[name] = _describe(self.dataset(name), self.tile, self.file.path)
        return self._learnt[name]


class _Description(NamedTuple):
    grid: Grid
    scale: float | None
    offset: float
    nodata: float | None
    absences: Absences
    streams: hdf4_streams.Streams | None


@lru_cache(_FILES_REMEMBERED)
def _learnt_of(file: File, tile: Tile | None) -> dict[str, _Description | None]:
    """A worker reads each granule once for every strip, and opening it costs as much as inflating one.

    A changed file has another stamp; and stale offsets could only fail their checksums.
    """
    return {}


def _describe(dataset: Any, tile: Tile | None, path: str) -> _Description:
    name, _, sizes, kind, _ = dataset.info()
    if kind not in _DTYPES:
        raise damaged(path, f"has a layer {name} of an unknown type")
    numbers = {}
    # These alone: the others can be pages of text.
    for key in ("scale_factor", "add_offset", "_FillValue", "missing_value", "valid_range"):
        attribute = dataset.attr(key)
        with suppress(HDF4Error):
            attribute.index()
            numbers[key] = attribute.get()
    shape = tuple(np.atleast_1d(sizes).tolist())
    with _as_damage(path, name):
        streams = hdf4_streams.locate(dataset, shape, np.dtype(_DTYPES[kind]))
    scale = scale_factor(number(numbers, "scale_factor"))
    # HDF4 defines scale * (stored - offset), where CF has stored * scale + offset.
    offset = -(number(numbers, "add_offset") or 0) * (scale or 1)
    grid, nodata = eos.grid_of(shape, tile, path), number(numbers, "_FillValue")
    return _Description(grid, scale, offset, nodata, absences(numbers), streams)


class Hdf4Layer:
    """A scientific dataset."""

    def __init__(self, granule: Hdf4File, name: str, description: _Description) -> None:
        self._granule, self._name = granule, name
        self.grid, self.scale, self.offset, self.nodata, self.absences, self._streams = description

    @property
    def attrs(self) -> Mapping[str, Any]:
        return {"name": self._name, **self._granule.dataset(self._name).attributes()}

    def read(self, window: Window) -> np.ndarray:
        with _as_damage(self._granule.file.path, self._name):
            if self._streams is None:
                return self._granule.dataset(self._name)[window.slices]
            return self._streams.read(local_copy(self._granule.file), window)


@contextmanager
def _as_damage(path: str, layer: str) -> Iterator[None]:
    try:
        yield
    except ValueError:  # pyhdf's error too, when a read fails.
        raise damaged(path, f"is damaged inside its layer {layer}") from None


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
