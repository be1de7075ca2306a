"""What a cube holds, without its values: the same for a store, a Dataset, and a cube that a run is about to make."""

import json
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass
from typing import Any

import numpy as np

from fapar.grid.geometry import Grid, Window
from fapar.grid.tiles import Tile, pixels_per_tile
from fapar.reading.dates import Dates
from fapar.reading.variables import Variable
from fapar_products import Quality

UNPROCESSED = int(Quality.NOT_PROCESSED | Quality.OFF_GLOBE)
"""The bits of `quality` that say that a pixel is outside the region, off the globe, or not written yet."""


@dataclass(eq=False)
class Outline:
    """`region` is the windows of the grid that were to be made, and `years` labels the per-year variables."""

    name: str
    grid: Grid
    region: list[Window]
    dates: Dates
    years: np.ndarray
    variables: dict[str, Variable]
    attrs: Mapping[str, Any]

    def __str__(self) -> str:
        return self.name

    @property
    def title(self) -> str:
        return self.attrs.get("title", "fapar")

    @property
    def recipe(self) -> dict[str, Any]:
        """The recipe that made it, with every default filled in. A Dataset may have lost it."""
        return json.loads(self.attrs.get("fapar_recipe", "{}"))

    @property
    def flag_layers(self) -> list[Variable]:
        return [variable for variable in self.variables.values() if variable.flags]

    @property
    def quality(self) -> Variable | None:
        return self.variables.get("quality")

    def year_layer(self, year: int) -> slice:
        """Where a per-year variable keeps this year."""
        place = int(np.searchsorted(self.years, year))
        return slice(place, place + 1)


def in_order(variables: Iterable[Variable]) -> dict[str, Variable]:
    """By name: FAPAR first, and flags last, with `quality` before the others."""

    def rank(variable: Variable) -> tuple[bool, bool, str]:
        leads = variable.name == "quality" or variable.name.startswith("fapar_")
        return bool(variable.flags), not leads, variable.name

    return {variable.name: variable for variable in sorted(variables, key=rank)}


def region_of(grid: Grid, tiles: Set[Tile]) -> list[Window]:
    """The tiles' windows of the grid. Only MODIS's grid has tiles, and so parts that are left out."""
    pixels = pixels_per_tile(grid)
    overlaps = (grid.overlap(tile.grid(pixels)) for tile in tiles) if pixels else ()
    return sorted(overlap[0] for overlap in overlaps if overlap) or [grid.whole]
