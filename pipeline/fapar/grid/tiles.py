"""The MODIS tiling of the sinusoidal grid. It also serves as the spatial index of every input."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from fapar.grid.geometry import EARTH_RADIUS, LON_LAT, SINUSOIDAL, Grid, Window, transformer

COLUMNS, ROWS = 36, 18
# Metres, as in granule headers.
WEST, NORTH, TILE_SIDE = -20015109.354, 10007554.677, 1111950.519667
_SLACK = 0.05

Box = tuple[float, float, float, float]
"""West, south, east, north."""


class Tile(NamedTuple):
    """A tile's column from the west, and its row from the north."""

    h: int
    v: int

    def __str__(self) -> str:
        return f"h{self.h:02d}v{self.v:02d}"

    @classmethod
    def parse(cls, text: str) -> "Tile":
        """Read a name such as h10v05."""
        match = re.fullmatch(r"h(\d\d?)v(\d\d?)", text.strip().lower())
        if not match or int(match[1]) >= COLUMNS or int(match[2]) >= ROWS:
            raise ValueError(f"{text!r} is not a MODIS tile; they run from h00v00 to h35v17")
        return cls(int(match[1]), int(match[2]))

    def grid(self, pixels: int) -> Grid:
        """The tile's grid, with this many pixels on a side."""
        return grid_around([self], pixels)


def globe(pixels: int) -> Grid:
    """The whole sinusoidal grid, with this many pixels on a tile's side."""
    size = TILE_SIDE / pixels
    return Grid(SINUSOIDAL, WEST, NORTH, size, -size, ROWS * pixels, COLUMNS * pixels)


def pixels_per_tile(grid: Grid) -> int | None:
    """The number of pixels on a tile's side, if the grid is a window of the MODIS grid."""
    pixels = round(TILE_SIDE / abs(grid.dx))
    return pixels if grid.crs == SINUSOIDAL and pixels and grid.place_in(globe(pixels)) is not None else None


def snapped(grid: Grid) -> Grid:
    """The window of the MODIS grid that a file's rounded coordinates stand for, if any; else the grid itself."""
    if grid.crs != SINUSOIDAL or not grid.dx > 0 > grid.dy or not (pixels := round(TILE_SIDE / grid.dx)):
        return grid
    whole = globe(pixels)
    row, column = round((grid.y0 - whole.y0) / whole.dy), round((grid.x0 - whole.x0) / whole.dx)
    exact = whole.window(Window(row, column, *grid.shape))
    return exact if max(abs(a - b) for a, b in zip(exact.bounds, grid.bounds, strict=True)) < whole.dx / 100 else grid


def grid_around(tiles: Iterable[Tile], pixels: int) -> Grid:
    """The smallest rectangle of tiles that holds these."""
    hs, vs = zip(*tiles, strict=True)
    in_tiles = (min(vs), min(hs), max(vs) - min(vs) + 1, max(hs) - min(hs) + 1)
    return globe(pixels).window(Window(*(pixels * count for count in in_tiles)))


def grid_around_box(box: Box, pixels: int) -> Grid:
    """The smallest rectangle of pixels that holds a box of longitudes and latitudes."""
    wests, souths, easts, norths = zip(*map(_sinusoidal_bounds, _split_at_antimeridian(box)), strict=True)
    columns, rows = _cells((min(wests), min(souths), max(easts), max(norths)), pixels)
    return globe(pixels).window(Window(rows.start, columns.start, len(rows), len(columns)))


def tiles_in_box(box: Box) -> set[Tile]:
    """The tiles that a box of longitudes and latitudes touches. West above east crosses 180 degrees."""
    tiles = set()
    for west, south, east, north in _split_at_antimeridian(box):
        for v in range(ROWS):
            low, high = max(south, 80 - 10 * v), min(north, 90 - 10 * v)
            if low < high:
                tiles |= {Tile(h, v) for h in _cells(_sinusoidal_bounds((west, low, east, high)), 1)[0]}
    return tiles


def tiles_under(grid: Grid) -> set[Tile]:
    """The tiles that a grid may touch."""
    if grid.crs == SINUSOIDAL:
        columns, rows = _cells(grid.bounds, 1)
        return {Tile(h, v) for h in columns for v in rows}
    west, south, east, north = grid.bounds
    if grid.crs != LON_LAT:
        west, south, east, north = transformer(grid.crs, LON_LAT).transform_bounds(*grid.bounds, 101)
    if not math.isfinite(west + south + east + north):
        return tiles_in_box((-180, -90, 180, 90))
    if east - west > 359:
        west, east = -180, 180
    return tiles_in_box(((west + 180) % 360 - 180, south, 180 - (180 - east) % 360, north))


def eastwards(box: Box) -> Box:
    """A box whose east is past 180 if it crosses the antimeridian."""
    west, south, east, north = box
    return west, south, east + 360 * (east < west), north


def _split_at_antimeridian(box: Box) -> list[Box]:
    west, south, east, north = box
    return [box] if west < east else [(west, south, 180, north), (-180, south, east, north)]


def _sinusoidal_bounds(box: Box) -> Box:
    west, south, east, north = map(math.radians, box)
    widest = min(max(0, south), north)
    xs = [EARTH_RADIUS * lon * math.cos(lat) for lon in (west, east) for lat in (south, widest, north)]
    return min(xs), EARTH_RADIUS * south, max(xs), EARTH_RADIUS * north


def _cells(bounds: Box, per_tile: int) -> tuple[range, range]:
    """The columns and rows of the globe that sinusoidal bounds reach into."""
    west, south, east, north = bounds
    size = TILE_SIDE / per_tile

    def span(low: float, high: float, count: int) -> range:
        first = math.floor((low + _SLACK) / size)
        last = max(first, math.floor((high - _SLACK) / size))
        return range(max(0, first), min(count * per_tile, last + 1))

    return span(west - WEST, east - WEST, COLUMNS), span(NORTH - north, NORTH - south, ROWS)
