"""The shape of a cube: its grid, dates and chunks, and the units of work that cover it."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby

from fapar.common.errors import RecipeError
from fapar.grid.geometry import Grid, Window
from fapar.grid.periods import PERIODS_PER_YEAR, Period, index_in_year
from fapar.grid.shapes import Shapes
from fapar.grid.tiles import Tile, pixels_per_tile, tiles_under
from fapar.recipe.output import OutputSettings

Sizes = tuple[int, int, int]
"""Dates, rows and columns."""

DEFAULT_CHUNKS = (2, 300, 2400)
"""docs/performance.md has the measurements behind this."""

SCENE_CHUNKS = (1, 512, 512)

# Granules are compressed in strips of 100 rows across the tile, so a narrower unit would inflate
# data only to drop them. Beyond a few strips, a unit's memory grows for no gain.
_LEAST_UNIT_ROWS = 100


@dataclass(frozen=True)
class Layout:
    """`chunks` are what a reader decompresses; `shards`, if any, group them into files.

    With `by_scene`, each date is made alone. With a `shape`, only the pixels that it touches have values.
    """

    grid: Grid
    tiles: frozenset[Tile]
    periods: tuple[Period, ...]
    chunks: Sizes
    shards: Sizes | None
    by_scene: bool = False
    shape: Shapes | None = field(default=None, compare=False)

    @property
    def file_shape(self) -> Sizes:
        """The piece that is written at once."""
        return self.shards or self.chunks

    @cached_property
    def is_tiled(self) -> bool:
        """Whether the grid is MODIS's, so that tiles are how users think of its parts."""
        return pixels_per_tile(self.grid) is not None

    @cached_property
    def years(self) -> dict[int, tuple[Period, ...]]:
        """The cube's periods by calendar year."""
        return {year: tuple(periods) for year, periods in groupby(self.periods, lambda period: period.start.year)}

    @cached_property
    def batches(self) -> dict[str, tuple[Period, ...]]:
        """The dates that are made together, by name: each year's, or each scene's one."""
        if self.by_scene:
            return {str(period.start): (period,) for period in self.periods}
        return {str(year): periods for year, periods in self.years.items()}

    @property
    def unit_shape(self) -> tuple[int, int]:
        """Whole files: a strip about as wide as a 500 m tile."""
        _, height, width = self.file_shape
        return height * math.ceil(_LEAST_UNIT_ROWS / height), width * max(1, _strip_width(self.grid) // width)

    def start_of(self, batch: str, window: Window) -> dict[str, int]:
        """A unit's first index along each dimension."""
        first = self.batches[batch][0]
        year = list(self.years).index(first.start.year)
        return {"time": bisect_left(self.periods, first), "year": year, "y": window.row, "x": window.column}

    def windows(self) -> Iterator[tuple[Window, frozenset[Tile]]]:
        """Each unit's window of the grid that holds some of the region, with the tiles that it holds."""
        for window in self.grid.blocks_under(self.grid.whole, self.unit_shape):
            if tiles := self.tiles & tiles_under(self.grid.window(window)):
                yield window, tiles


def _strip_width(grid: Grid) -> int:
    return min(pixels_per_tile(grid) or DEFAULT_CHUNKS[2], DEFAULT_CHUNKS[2])


def lay_out(
    grid: Grid, tiles: frozenset[Tile], periods: tuple[Period, ...], output: OutputSettings, by_scene: bool = False
) -> Layout:
    """Choose the chunks, or check the recipe's: no file may hold dates of two batches."""
    first = index_in_year(periods[0].start)
    if output.chunks is None:
        dates, rows, columns = SCENE_CHUNKS if by_scene else DEFAULT_CHUNKS
        if first % dates:  # Pairs of dates would straddle New Year, now or after an append.
            dates, rows = 1, rows * dates
        chunks = (dates, min(rows, _strip_width(grid), grid.height), min(columns, _strip_width(grid), grid.width))
    elif output.shards is None:
        chunks = (output.chunks.time, min(output.chunks.y, grid.height), min(output.chunks.x, grid.width))
    else:
        chunks = output.chunks.sizes
    layout = Layout(grid, tiles, periods, chunks, output.shards.sizes if output.shards else None, by_scene)
    dates, rows, columns = layout.file_shape
    key = "output.shards" if output.shards else "output.chunks"
    if max(rows, columns) > 4 * 2400:
        raise RecipeError(f"{key}: y and x may be at most 9600, since a worker holds a year of them at once")
    if by_scene and dates > 1:
        raise RecipeError(f"{key}.time: scenes are written apart, so it must be 1")
    full_years = [len(year) for year in layout.years.values()][:-1]
    if any(count % dates for count in full_years):
        allowed = [n for n in range(1, PERIODS_PER_YEAR + 1) if not any(count % n for count in full_years)]
        raise RecipeError(
            f"{key}.time: years are written apart, so it must divide each year's number of dates; "
            f"choose from {', '.join(map(str, allowed))}"
        )
    return layout
