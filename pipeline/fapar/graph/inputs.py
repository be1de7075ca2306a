"""A year's inputs on the output's grid, as the lazy Dataset that products compute from."""

from collections.abc import Mapping, Sequence, Set
from functools import partial
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import xarray as xr

from fapar.common import cache
from fapar.graph.blocks import DIMENSIONS, Blocks, Chunks
from fapar.graph.filling import lazy_lai_year, named
from fapar.grid.geometry import LON_LAT, SINUSOIDAL, Grid, Window
from fapar.grid.periods import Period
from fapar.grid.tiles import Tile
from fapar.recipe.inputs import LaiInput, ReflectanceInput
from fapar.recipe.model import Recipe
from fapar.sources.blocks import (
    Block,
    OnDamage,
    mask_outside,
    read_companion_block,
    read_lai_block,
    read_map_block,
    read_reflectance_block,
)
from fapar.sources.finding.inventory import Inventory
from fapar.sources.meaning.lai import COMPANIONS
from fapar.sources.meaning.maps import map_kind
from fapar_products import Quality, solar_zenith
from fapar_products.arrays import elementwise
from fapar_products.flags import flag_where
from fapar_products.models.brdf import clumping_from_brdf
from fapar_products.precomputed import FETCH


class Inputs(NamedTuple):
    """`lead_flags` say where there is a value at all; `flags` describe the values that there are."""

    dataset: xr.Dataset
    lead_flags: xr.DataArray
    flags: list[xr.DataArray]


def lazy_inputs(
    recipe: Recipe,
    inventories: Mapping[str, Inventory],
    grid: Grid,
    tiles: Set[Tile],
    periods: Sequence[Period],
    chunks: Chunks,
    on_damage: OnDamage,
) -> Inputs:
    """Every input that the recipe uses, with the latitude and the middle day of each period."""
    blocks = Blocks(grid, periods, chunks)
    inputs = {
        "land_cover": blocks.constant(np.nan),
        "latitude": _latitude(grid, chunks[1:]),
        "day_of_year": xr.DataArray([period.middle_day_of_year for period in periods], dims="time"),
    }
    lead, lead_flags = _lead(recipe, inventories, blocks, tiles, on_damage)
    inputs |= lead
    flags = []
    for name, inventory in inventories.items():
        if name == recipe.lead:
            continue
        fields, unreadable = _map(inventory, blocks, on_damage)
        inputs[name] = from_fields(fields, inputs)
        flags += unreadable if on_damage else []
    return completed(recipe, inputs, lead_flags, flags)


def completed(
    recipe: Recipe, inputs: dict[str, xr.DataArray], lead_flags: xr.DataArray, flags: list[xr.DataArray]
) -> Inputs:
    """The inputs as they were read, with what products need to know of their flags."""
    given = recipe.used_inputs
    if recipe.lead in inputs:
        # A product can work from its own inputs alone, and must still have no value where the lead has none.
        for name in {name for product, _ in recipe.chosen for name in product.own_inputs} & given.keys():
            inputs[name] = inputs[name].where(inputs[recipe.lead].notnull()).transpose(*DIMENSIONS)
    if recipe.lead == "lai":
        inputs["lai_marks"] = lead_flags
    if recipe.fills_gaps:
        inputs["gap_filled"] = _has(lead_flags, Quality.GAP_FILLED)
    snow = _has(lead_flags, Quality.SNOW)
    if "snow" in given:
        snow = snow | (inputs["snow"] >= 0.5)
        flags.append(flag_where(snow, Quality.SNOW))
    if "land_cover" in given:
        flags.append(flag_where(inputs["land_cover"].isnull(), Quality.LAND_COVER_UNKNOWN))
    return Inputs(xr.Dataset(inputs | {"snow": snow}, attrs={FETCH: cache.fetch}), lead_flags, flags)


def _lead(
    recipe: Recipe, inventories: Mapping[str, Inventory], blocks: Blocks, tiles: Set[Tile], on_damage: OnDamage
) -> tuple[dict[str, xr.DataArray], xr.DataArray]:
    """The input that decides where there is a value, with what comes with it; and its flags."""
    inventory = inventories[recipe.lead]
    settings = inventory.settings
    if isinstance(settings, ReflectanceInput):
        return _scenes(inventory, blocks, on_damage)
    if not isinstance(settings, LaiInput):
        values, flags = blocks.read(inventory.name, partial(_read_leading_map, inventory, tiles, on_damage))
        return dict.fromkeys(("lai", *COMPANIONS), blocks.constant(np.nan, dated=True)) | {
            inventory.name: values
        }, flags
    lead = {  # These are read only if a product uses them.
        name: blocks.read(name, partial(read_companion_block, name, inventory, on_damage=on_damage))[0]
        for name in COMPANIONS
    }
    if recipe.fills_gaps or recipe.needs_other_years:
        filled, marks = named(lazy_lai_year(recipe, inventories, blocks, tiles, on_damage), recipe)
        return lead | filled, marks
    lai, marks = blocks.read("lai", partial(read_lai_block, inventory, region=tiles, on_damage=on_damage))
    return lead | {"lai": lai}, marks


def _scenes(inventory: Inventory, blocks: Blocks, on_damage: OnDamage) -> tuple[dict[str, xr.DataArray], xr.DataArray]:
    """The three bands, with each date's `sza` and `satellite`; and their flags."""
    read = partial(read_reflectance_block, inventory, on_damage=on_damage)
    green, red, nir, flags = blocks.read(inventory.name, read, fields=3)
    scenes = [inventory.scene(period) for period in blocks.periods]
    sza = xr.DataArray(np.array([scene and scene.sza for scene in scenes], "f8"), dims="time")
    satellite = xr.DataArray([scene.satellite if scene else "" for scene in scenes], dims="time")
    return {"green": green, "red": red, "nir": nir, "sza": sza, "satellite": satellite}, flags


def _read_leading_map(
    inventory: Inventory, tiles: Set[Tile], on_damage: OnDamage, grid: Grid, periods: Sequence[Period]
) -> Block:
    values, unreadable = read_map_block(inventory, grid, periods, on_damage)
    if (constant := inventory.settings.constant) is not None:
        values[:] = constant
    served = np.array([bool(inventory.granules(tiles, period)) for period in periods])[:, None, None]
    why = np.where(served & (unreadable == 0), Quality.INPUT_FILL, Quality.NO_GRANULE).astype("u4")
    flags = np.isnan(values) * why | unreadable
    mask_outside(grid, tiles, values, flags)
    return values, flags


def _map(inventory: Inventory, blocks: Blocks, on_damage: OnDamage) -> tuple[list[xr.DataArray], list[xr.DataArray]]:
    """An input's fields, with `time` only if they change within the year; and its flags, if it has files."""
    if inventory.settings.constant is not None:
        return [blocks.constant(inventory.settings.constant)], []
    read = partial(read_map_block, inventory, on_damage=on_damage)
    fields = map_kind(inventory.name, inventory.settings).fields
    if inventory.cadence in ("month", "period"):
        arrays = blocks.read(inventory.name, read, fields)
    else:
        once = Blocks(blocks.grid, blocks.periods[:1], ((1,), *blocks.chunks[1:]))
        arrays = [array.isel(time=0) for array in once.read(inventory.name, read, fields)]
    return arrays[:-1], arrays[-1:]


def from_fields(fields: list[xr.DataArray], inputs: dict[str, xr.DataArray]) -> xr.DataArray:
    """An input from what was read of it: its one field, or the BRDF weights that give clumping."""
    if len(fields) == 1:
        return fields[0]
    sza = solar_zenith(inputs["latitude"], inputs["day_of_year"])
    return clumping_from_brdf(fields[:3], fields[3:], sza, inputs["lai"], inputs["land_cover"])


def _latitude(grid: Grid, chunks: Chunks) -> xr.DataArray:
    if grid.crs in (SINUSOIDAL, LON_LAT):
        _, latitude = grid.window(Window(0, 0, grid.height, 1)).centres_in(LON_LAT)
        return xr.DataArray(latitude[:, 0].clip(-90, 90), dims="y")

    def in_block(block_info: dict[Any, Any]) -> np.ndarray:
        (top, bottom), (left, right) = block_info[None]["array-location"]
        return grid.window(Window(top, left, bottom - top, right - left)).centres_in(LON_LAT)[1]

    return xr.DataArray(da.map_blocks(in_block, chunks=chunks, meta=np.empty((0, 0))), dims=DIMENSIONS[1:])


def _has(flags: xr.DataArray, flag: Quality) -> xr.DataArray:
    return elementwise(partial(_has_bit, flag=flag), flags, dtype="?")


def _has_bit(flags: np.ndarray, flag: Quality) -> np.ndarray:
    return np.bitwise_and(flags, np.uint32(flag), out=np.empty(flags.shape, bool), casting="unsafe")
