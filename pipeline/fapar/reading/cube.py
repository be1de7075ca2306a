"""A finished cube, in a store or a Dataset, read a block at a time, and only where something was written."""

import os
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import xarray as xr
import zarr

from fapar.common.errors import RecipeError
from fapar.common.locations import zarr_source
from fapar.grid.geometry import Window
from fapar.grid.tiles import Tile
from fapar.reading.datasets import HeldArray, dates_of, grid_of, tidied
from fapar.reading.outline import UNPROCESSED, Outline, in_order, region_of
from fapar.reading.stored import ChunkedArray
from fapar.reading.variables import Variable
from fapar.store.files import StoreFiles
from fapar.store.ledger import Ledger
from fapar.store.reading import open_store
from fapar.store.status import COMPLETE, STATUS_ATTRIBUTE

StorePath = str | os.PathLike[str]
CubeLike: TypeAlias = str | os.PathLike[str] | xr.Dataset | xr.DataArray

# Small chunks are read several at a time, up to these sizes: each read has a fixed cost.
_BLOCK_ROWS, _BLOCK_COLUMNS, _BLOCK_VALUES = 300, 2400, 2**21


class CubePart(NamedTuple):
    """One task's share of a cube: a window, and a run of one year's dates."""

    window: Window
    layers: slice


class Cube(Outline):
    """A cube with its values. Nothing here holds more than the block that is asked for, so a task can carry it."""

    def __init__(self, source: CubeLike) -> None:
        self._files: StoreFiles | None = None
        self._arrays: dict[str, Any] = {}
        self._layers: slice | None = None
        if isinstance(source, xr.Dataset | xr.DataArray):
            dataset = tidied(source)
            self._arrays = {str(name): HeldArray.of(array) for name, array in dataset.data_vars.items()}
            variables = [array.variable for array in self._arrays.values()]
        else:
            self._files = StoreFiles.at(_path_of(source))
            dataset = open_store(self._files.root)
            # Reading through Dask would cost time in proportion to the whole grid, which may be the globe.
            group: Any = zarr.open_group(zarr_source(self._files.root), mode="r")
            self._arrays = {str(name): ChunkedArray.of(self._files, group[name]) for name in dataset.data_vars}
            variables = [_as_stored(array, group[name]) for name, array in dataset.data_vars.items()]
        if not variables:
            raise RecipeError("the Dataset has no variables")
        grid, dates = grid_of(dataset), dates_of(dataset)
        years = dataset.year.values if "year" in dataset.dims else np.unique(dates.years)
        name, region = self._files.root if self._files else "the Dataset", region_of(grid, self._tiles())
        super().__init__(name, grid, region, dates, years, in_order(variables), dict(dataset.attrs))

    def excerpt(self, window: Window, layers: slice) -> "Cube":
        """For a task that reads only this. It has no `attrs`, and takes no more of a Dataset to a worker."""
        part = object.__new__(Cube)
        vars(part).update(vars(self), attrs={}, block_shape=self.block_shape, windows=[window], _layers=layers)
        return part

    def __getstate__(self) -> dict[str, Any]:
        if self._files or self._layers is None:
            return vars(self)
        axes = {"time": self._layers, "year": slice(0, len(self.years))}
        arrays = self._arrays.items()
        held = {name: array.cut((axes[array.variable.per], *self.windows[0].slices)) for name, array in arrays}
        return vars(self) | {"_arrays": held}

    @property
    def paths(self) -> list[str]:
        """What workers must be able to read, and no result may be written into."""
        return [self._files.root] if self._files else []

    @property
    def complete(self) -> bool:
        return self.attrs.get(STATUS_ATTRIBUTE, COMPLETE) == COMPLETE

    def made_from(self, name: str) -> dict[int, set[tuple[str, str]]]:
        """By year, the name and state of each of an input's files that a store's finished units were made from."""
        files: dict[int, set[tuple[str, str]]] = defaultdict(set)
        if self._files:
            ledger = Ledger(self._files)
            units = sorted(ledger.finished())
            for (key, _), record in zip(units, ledger.records(units), strict=True):
                files[int(key[:4])].update(record.inputs.get(name, {}).items() if record else ())
        return dict(files)

    @cached_property
    def block_shape(self) -> tuple[int, int, int]:
        """The dates, rows and columns to read at once: whole chunks."""
        dates, rows, columns = max(array.chunks for array in self._arrays.values())
        rows, columns = rows * max(1, _BLOCK_ROWS // rows), columns * max(1, _BLOCK_COLUMNS // columns)
        pixels = min(rows, self.grid.height) * min(columns, self.grid.width)
        return dates * max(1, _BLOCK_VALUES // (dates * pixels)), rows, columns

    @cached_property
    def windows(self) -> list[Window]:
        """The blocks that may hold values, row by row. In a mosaic, the rest were never part of the region."""
        pieces: dict[Window, list[Window]] = defaultdict(list)
        for window in self.region:
            for block in self.grid.blocks_under(window, self.block_shape[1:]):
                pieces[block] += block.parts_in([window])
        return [Window.around(pieces[block]) for block in sorted(pieces)]

    def by_year(self, layers: slice = slice(None)) -> list[slice]:
        """A run of dates, cut at each New Year."""
        numbers = np.arange(len(self.dates))[layers]
        runs = np.split(numbers, np.flatnonzero(np.diff(self.dates.years[layers])) + 1)
        return [slice(int(run[0]), int(run[-1]) + 1) for run in runs]

    def parts(self, layers: slice = slice(None)) -> list[CubePart]:
        """Every window for each year of these dates, year by year."""
        return [CubePart(window, year) for year in self.by_year(layers) for window in self.windows]

    def batches(self, layers: slice, blocks: int = 1) -> Iterator[slice]:
        """A run of dates, cut at the edges of blocks, with this many blocks in each piece."""
        dates = self.block_shape[0]
        for first in range(layers.start - layers.start % dates, layers.stop, blocks * dates):
            yield slice(max(first, layers.start), min(first + blocks * dates, layers.stop))

    def stored(self, variable: Variable, layers: slice, window: Window) -> np.ndarray:
        """Some dates, or years, in a window of the grid, as `variable` says that they are packed. Do not change it."""
        count = len(self.dates if variable.per == "time" else self.years)
        return self._arrays[variable.name][slice(*layers.indices(count)[:2]), *window.slices]

    def read(self, variable: Variable, layers: slice, window: Window) -> np.ndarray:
        """The same as physical values."""
        return variable.unpack(self.stored(variable, layers, window))

    def unprocessed(self, quality: np.ndarray) -> np.ndarray:
        """Where flags say that a pixel is outside the region, off the globe, or not written yet."""
        return quality & np.uint32(UNPROCESSED) != 0

    def _tiles(self) -> set[Tile]:
        manifest = self._files and Ledger(self._files).manifest()
        places = {name for _, place in (manifest.units.values() if manifest else ()) for name in place.split("+")}
        try:
            return set(map(Tile.parse, places))
        except ValueError:
            return set()


def _path_of(source: Any) -> StorePath:
    path = source if isinstance(source, str | os.PathLike) else getattr(source, "path", None)
    if not isinstance(path, str | os.PathLike):
        raise RecipeError(f"give the path of a cube, or an xarray Dataset, and not {type(source).__name__}")
    return path


def _as_stored(decoded: xr.DataArray, array: zarr.Array) -> Variable:
    variable = Variable.of(decoded)
    if variable.flags:
        return replace(variable, fill=int(array.fill_value or 0))
    limits: Any = array.attrs.get("packed_range", array.attrs.get("valid_range", [None]))
    return replace(variable, highest=limits[-1])
