"""The cube's grid, tiles and dates: the recipe's, and where it is silent the leading input's."""

from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple

import numpy as np

from fapar.common.errors import FaparError, RecipeError, abbreviate
from fapar.grid.geometry import LON_LAT, SINUSOIDAL, Grid, Window
from fapar.grid.periods import Period, period_holding, periods_starting, single_day
from fapar.grid.places import position, window_over
from fapar.grid.shapes import Shapes
from fapar.grid.tiles import (
    TILE_SIDE,
    Tile,
    eastwards,
    globe,
    grid_around,
    grid_around_box,
    pixels_per_tile,
    tiles_in_box,
    tiles_under,
)
from fapar.planning.identity import StoredRegion
from fapar.recipe.model import Recipe, Region
from fapar.sources.files.granule import EVERY_YEAR, Granule
from fapar.sources.finding.inventory import Inventory
from fapar.sources.formats import OpenGranule

# A region takes no pixel that it enters by less than this share.
_SLIVER = 1e-3 - 1e-6
_USUAL_PIXELS = {"MCD15A2": 1200, "MOD15A2": 1200, "MYD15A2": 1200, "GLASS01A01": 1200, "GLASS01D01": 4800}


class StoredExtent(NamedTuple):
    """What a store has already. Where a recipe leaves the extent to its files, this counts as if they were there."""

    tiles: frozenset[Tile]
    periods: tuple[Period, ...]
    region: StoredRegion


def choose_periods(recipe: Recipe, lead: Inventory, stored: StoredExtent | None = None) -> tuple[Period, ...]:
    """The recipe's periods; or those from the input's first date to its last; or the days of its scenes."""
    dates = {period.start for period in stored.periods} if stored else set()
    if recipe.by_scene:
        dates = set(filter(recipe.covers, dates)) | {granule.date for granule in lead.every_granule() if granule.date}
        return tuple(map(single_day, sorted(dates)))
    if recipe.period is not None:
        return periods_starting(recipe.period.start, recipe.period.end)
    wanted = _listed_tiles(recipe.region) or lead.by_tile.keys()
    dates |= {slot for tile in wanted for slot in lead.by_tile.get(tile, ()) if slot}
    if not dates and lead.by_tile and lead.by_tile.keys().isdisjoint(wanted):
        raise RecipeError(
            f"region: it lies in {abbreviate(sorted(wanted))}, but the files of inputs.{lead.name} are for "
            f"{abbreviate(sorted(lead.by_tile))}; correct `region` or `path`"
        )
    if not dates or min(dates).year == EVERY_YEAR:
        raise RecipeError(f"period: inputs.{lead.name} has no dated files for the region to take it from; give it")
    return periods_starting(period_holding(min(dates)).start, max(dates))


def choose_grid(
    recipe: Recipe, lead: Inventory, periods: tuple[Period, ...], stored: StoredExtent | None = None
) -> tuple[Grid, frozenset[Tile]]:
    """The leading input's grid over the region, and the tiles to make."""
    region = recipe.region
    years = {period.start.year for period in periods} | {EVERY_YEAR}
    held = {tile for tile, slots in lead.by_tile.items() if any(not slot or slot.year in years for slot in slots)}
    if lead.settings.path is None and (region is None or region.tiles == "all"):
        raise RecipeError(f"region: a constant inputs.{lead.name} has no extent; give `tiles` by name, or `bbox`")
    granules = [granule for slots in lead.by_tile.values() for each in slots.values() for granule in each]
    own = _union(lead.name, granules)
    if own and stored:
        own = stored.region.joined_to(own)
    pixels = pixels_per_tile(own) if own else _pixels_in_granules(lead, granules)
    if stored and stored.tiles:
        held |= stored.tiles
        if lead.settings.path and not any(granule.file.size for granule in granules):
            pixels = round(TILE_SIDE / stored.region.pixel)
            if region is None and (window := stored.region.window_in(globe(pixels))):
                return globe(pixels).window(window), frozenset(held)
    if own and not (pixels and region):
        grid = own if region is None or region.tiles == "all" else _cropped(own, region, lead.name)
        return grid, frozenset(tiles_under(grid))
    assert pixels is not None
    if region is None:
        return grid_around(held, pixels) if held else globe(pixels), frozenset(held)
    if region.tiles == "all":
        return globe(pixels), frozenset(held)
    tiles = _listed_tiles(region)
    return grid_around_box(region.bbox, pixels) if region.bbox else grid_around(tiles, pixels), frozenset(tiles)


def tiles_in_shape(shape: Shapes, grid: Grid, tiles: frozenset[Tile], lead: str) -> frozenset[Tile]:
    """Of the tiles round a shape, those that it touches."""
    if not shape.touches(grid):
        raise RecipeError(f"region.shape: it does not touch inputs.{lead}; check the file's coordinate system")
    pixels = pixels_per_tile(grid)
    return frozenset(tile for tile in tiles if not pixels or shape.touches(tile.grid(pixels)))


def _listed_tiles(region: Region | None) -> set[Tile]:
    if region is None or region.tiles == "all":
        return set()
    return tiles_in_box(region.bbox) if region.bbox else set(map(Tile.parse, region.tiles or ()))


def _pixels_in_granules(lead: Inventory, granules: Iterable[Granule]) -> int:
    """As in the first readable granule. One that is not readable fails later, in its own units."""
    for granule in islice((granule for granule in granules if granule.file.size), 50):
        try:
            with OpenGranule(granule, lead.name, lead.settings) as opened:
                return opened.layer().grid.width
        except RecipeError:
            raise
        except FaparError:
            continue
    return _USUAL_PIXELS.get(lead.settings.product or "", 2400)


def _union(name: str, granules: list[Granule]) -> Grid | None:
    """The smallest grid that holds the rasters, whose pixels must coincide. None if there are only tiles."""
    grids = {granule.grid: granule.file.path for granule in granules if granule.grid}
    if not grids:
        return None
    first = min(grids, key=grids.__getitem__)
    if pixels := pixels_per_tile(first):
        grids |= {granule.tile.grid(pixels): granule.file.path for granule in granules if granule.tile}
    places = []
    for grid, path in grids.items():
        if (place := grid.place_in(first)) is None:
            raise RecipeError(f"inputs.{name}: {path} and {grids[first]} are on different grids; give one grid's files")
        places.append(place)
    return first.window(Window.around(places))


def _cropped(grid: Grid, region: Region, name: str) -> Grid:
    """The smallest window of a grid that holds its part of the region."""
    if region.bbox:
        crs, boxes = LON_LAT, [eastwards(region.bbox)]
    else:
        crs, boxes = SINUSOIDAL, [tile.grid(1).bounds for tile in _listed_tiles(region)]
    steps = np.linspace(1e-9, 1 - 1e-9, 101)
    points = [np.meshgrid(w + (e - w) * steps, s + (n - s) * steps) for w, s, e, n in boxes]
    window = window_over(grid, *position(grid, crs, *np.concatenate(points, axis=1)), margin=-_SLIVER)
    if window is None:
        raise RecipeError(f"region: it does not touch inputs.{name}; correct it, or leave it out to take all of that")
    return grid.window(window)
