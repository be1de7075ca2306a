"""The lazy xarray graph: inputs, then each product, then `quality`. There is no other way through."""

from collections.abc import Callable, Hashable, Mapping, Sequence, Set
from functools import partial
from itertools import accumulate
from operator import getitem
from uuid import uuid4

import dask.array as da
import numpy as np
import xarray as xr

from fapar.grid import LON_LAT, SINUSOIDAL, Grid, Window
from fapar.layout import Layout
from fapar.periods import Period, periods_of
from fapar.recipe.model import Recipe
from fapar.sources.blocks import Block, OnDamage, read_companion_block, read_lai_block, read_map_block
from fapar.sources.inventory import Inventory
from fapar.sources.lai import COMPANIONS
from fapar.tiles import Tile
from fapar_products import Quality
from fapar_products.flags import MISSING, flag_where

DIMENSIONS = ("time", "y", "x")

# Dates in one task. All of a task's float32 layers exist at once, so more would cost memory.
_BLOCK_DATES = 2
_ROWS_IN_CACHE = 32

Chunks = tuple[tuple[int, ...], ...]


def periods_to_read(recipe: Recipe, written: Sequence[Period]) -> tuple[Period, ...]:
    """The periods of one year whose inputs decide the values of `written`."""
    return periods_of(written[0].start.year) if recipe.reads_whole_years else tuple(written)


def build_year(
    recipe: Recipe,
    inventories: Mapping[str, Inventory],
    grid: Grid,
    tiles: Set[Tile],
    written: Sequence[Period],
    block_shape: tuple[int, int],
    on_damage: OnDamage,
) -> xr.Dataset:
    """The recipe's variables on `grid`, for some periods of one year. Nothing is read or computed.

    The result has dimensions but no coordinates, which `coordinates` supplies.
    """
    read = periods_to_read(recipe, written)
    first = read.index(written[0])
    # A block ends where the written dates begin and end, so that no task computes a date in vain.
    spans = (first, len(written), len(read) - first - len(written))
    chunks = (
        tuple(size for span in spans for size in _cut(span, _BLOCK_DATES)),
        _cut(grid.height, block_shape[0]),
        _cut(grid.width, block_shape[1]),
    )
    inputs, lai_flags, flags = _inputs(inventories, grid, tiles, read, chunks, on_damage)
    variables: dict[str, xr.DataArray] = {}
    for product, parameters in recipe.chosen:
        result = product.compute(inputs, parameters)
        flags += result.flags
        for name, output in product.chosen(parameters).items():
            template = inputs.lai if output.per == "time" else inputs.land_cover
            values = result.variables[name].variable.set_dims(dict(template.sizes)).transpose(*template.dims)
            if output.per == "year":
                values = values.set_dims(("year", *values.dims))
            variables[name] = xr.DataArray(values).astype("f4", copy=False)
    variables["quality"] = _quality(lai_flags, flags)
    return xr.Dataset(variables).isel(time=slice(first, first + len(written)))


def build_cube(recipe: Recipe, inventories: Mapping[str, Inventory], layout: Layout, on_damage: OnDamage) -> xr.Dataset:
    """Every year's graph over the whole grid, in blocks as large as the units of a run."""
    years = []
    for written in layout.years.values():
        read = periods_to_read(recipe, written)
        narrowed = {name: inventory.narrowed(layout.tiles, read) for name, inventory in inventories.items()}
        years.append(build_year(recipe, narrowed, layout.grid, layout.tiles, written, layout.unit_shape, on_damage))
    return xr.Dataset(
        {name: xr.concat([year[name] for year in years], first.dims[0]) for name, first in years[0].items()}  # type: ignore[call-overload]
    )


def _inputs(
    inventories: Mapping[str, Inventory],
    grid: Grid,
    tiles: Set[Tile],
    periods: Sequence[Period],
    chunks: Chunks,
    on_damage: OnDamage,
) -> tuple[xr.Dataset, xr.DataArray, list[xr.DataArray]]:
    """What products compute from; LAI's flags; and the other inputs' flags."""
    read_lai = partial(read_lai_block, inventories["lai"], region=tiles, on_damage=on_damage)
    lai, lai_flags = _lazily("lai", read_lai, grid, periods, chunks)

    def constant(value: float) -> xr.DataArray:
        return xr.DataArray(da.full(grid.shape, value, chunks=chunks[1:], dtype="f4"), dims=DIMENSIONS[1:])

    inputs = {
        "lai": lai,
        "snow": xr.apply_ufunc(_snow, lai_flags, dask="parallelized", output_dtypes=[bool]),
        "land_cover": constant(np.nan),
        "latitude": _latitude(grid, chunks[1:]),
        "day_of_year": xr.DataArray([period.middle_day_of_year for period in periods], dims="time"),
    }
    for name in COMPANIONS:  # Read only if a product uses them.
        read = partial(read_companion_block, name, inventories["lai"], on_damage=on_damage)
        inputs[name] = _lazily(name, read, grid, periods, chunks)[0]
    flags = []
    for name, inventory in inventories.items():
        if name == "lai":
            continue
        if inventory.settings.constant is not None:
            inputs[name] = constant(inventory.settings.constant)
            continue
        read = partial(read_map_block, inventory, on_damage=on_damage)
        if inventory.cadence == "period":
            inputs[name], unreadable = _lazily(name, read, grid, periods, chunks)
        else:
            once = _lazily(name, read, grid, periods[:1], ((1,), *chunks[1:]))
            inputs[name], unreadable = (array.isel(time=0) for array in once)
        flags += [unreadable] if on_damage else []
    if "land_cover" in inventories:
        flags.append(flag_where(inputs["land_cover"].isnull(), Quality.LAND_COVER_UNKNOWN))
    return xr.Dataset(inputs), lai_flags, flags


def _lazily(
    name: str,
    read: Callable[[Grid, Sequence[Period]], Block],
    grid: Grid,
    periods: Sequence[Period],
    chunks: Chunks,
) -> tuple[xr.DataArray, xr.DataArray]:
    """An input's values and flags, as arrays whose every block is one call of `read`."""
    starts = [(0, *accumulate(sizes)) for sizes in chunks]

    def read_block(block_id: tuple[int, int, int]) -> Block:
        (first, last), (top, bottom), (left, right) = (
            axis[i : i + 2] for axis, i in zip(starts, block_id, strict=True)
        )
        return read(grid.window(Window(top, left, bottom - top, right - left)), periods[first:last])

    # A fresh name each time, since the files may have changed since an earlier graph was computed.
    pairs = da.map_blocks(
        read_block, chunks=chunks, meta=np.empty((0, 0, 0), object), name=f"read-{name}-{uuid4().hex}"
    )
    values, flags = (
        xr.DataArray(pairs.map_blocks(getitem, index, meta=np.empty((0, 0, 0), dtype)), dims=DIMENSIONS)
        for index, dtype in enumerate(("f4", "u2"))
    )
    return values, flags


def _latitude(grid: Grid, chunks: Chunks) -> xr.DataArray:
    if grid.crs in (SINUSOIDAL, LON_LAT):
        _, latitude = grid.window(Window(0, 0, grid.height, 1)).centres_in(LON_LAT)
        return xr.DataArray(latitude[:, 0], dims="y")

    def in_block(block_info: dict) -> np.ndarray:
        (top, bottom), (left, right) = block_info[None]["array-location"]
        return grid.window(Window(top, left, bottom - top, right - left)).centres_in(LON_LAT)[1]

    return xr.DataArray(da.map_blocks(in_block, chunks=chunks, meta=np.empty((0, 0))), dims=DIMENSIONS[1:])


def _snow(lai_flags: np.ndarray) -> np.ndarray:
    return (lai_flags & np.uint16(Quality.SNOW)).astype(bool)


def _quality(lai_flags: xr.DataArray, others: Sequence[xr.DataArray]) -> xr.DataArray:
    """LAI's flags, and the others where there is a value for them to describe."""
    # Most are static or the same along a row. Joining those of a shape first keeps them small.
    by_shape: dict[frozenset[Hashable], xr.DataArray] = {}
    for flags in others:
        dims = frozenset(flags.dims)
        by_shape[dims] = by_shape[dims] | flags if dims in by_shape else flags
    return xr.apply_ufunc(_join_flags, lai_flags, *by_shape.values(), dask="parallelized", output_dtypes=["u4"])


def _join_flags(lai_flags: np.ndarray, *others: np.ndarray) -> np.ndarray:
    quality = np.zeros(lai_flags.shape, "u4")
    others = tuple(np.broadcast_to(flags.astype("u4", copy=False), quality.shape) for flags in others)
    for date, layer in enumerate(lai_flags):
        for row in range(0, len(layer), _ROWS_IN_CACHE):
            part = date, slice(row, row + _ROWS_IN_CACHE)
            joined = quality[part]
            for flags in others:
                joined |= flags[part]
            joined *= lai_flags[part] & np.uint16(MISSING) == 0
            joined |= lai_flags[part]
    return quality


def _cut(length: int, size: int) -> tuple[int, ...]:
    return tuple(min(size, length - start) for start in range(0, length, size))
