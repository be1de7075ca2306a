"""The inputs other than LAI at sites: from the site file, or the recipe's rasters and constants."""

import logging
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from fapar.common.errors import RecipeError, abbreviate
from fapar.graph.blocks import DIMENSIONS
from fapar.grid.geometry import LON_LAT, Window
from fapar.grid.periods import Period
from fapar.grid.places import pixels_at
from fapar.grid.tiles import globe, tiles_under
from fapar.recipe.inputs import Input
from fapar.sources.blocks import OnDamage, read_map_block
from fapar.sources.finding.discovery import discover
from fapar.sources.finding.inventory import Inventory, take_inventory
from fapar.sources.meaning.maps import map_kind
from fapar.sources.meaning.sampling import sampled

_GLOBE = globe(2400)
# Sites in one strip of a granule are read together, since the strip is inflated whole.
_STRIP = (100, 2400)

log = logging.getLogger(__name__)


class MapsAtSites:
    """Each site takes the value that a cube would have in the 500 m MODIS pixel that holds it."""

    def __init__(self, sites: pd.DataFrame, on_damage: OnDamage) -> None:
        self._sites, self._on_damage = sites, on_damage
        self._read_before: dict[tuple[object, ...], np.ndarray] = {}

    def fields(self, inventory: Inventory, periods: Sequence[Period]) -> list[xr.DataArray]:
        """An input's fields as one row of pixels, with `time` only if they change within the year."""
        if (constant := inventory.settings.constant) is not None:
            return [xr.DataArray(np.full((1, len(self._sites)), constant, "f4"), dims=DIMENSIONS[1:])]
        dated = inventory.cadence in ("month", "period")
        count = map_kind(inventory.name, inventory.settings).fields
        values = np.empty((count, len(periods) if dated else 1, 1, len(self._sites)), "f4")
        for index, period in enumerate(periods if dated else periods[:1]):
            for group, pixels in enumerate(self._groups):
                values[:, index, 0, pixels.index] = self._at(inventory, period, group, keep=not dated)
        fields = [xr.DataArray(field, dims=DIMENSIONS) for field in values]
        return fields if dated else [field.isel(time=0) for field in fields]

    @cached_property
    def _groups(self) -> list[pd.DataFrame]:
        if (unplaced := self._sites.longitude.isna()).any():
            names = abbreviate(self._sites.site[unplaced])
            raise RecipeError(f"a raster cannot be read at {names} without a `longitude`; give it with --sites")
        latitude = self._sites.latitude.to_numpy().clip(-89.999, 89.999)  # A pole is on the grid's very edge.
        _, rows, columns = pixels_at(_GLOBE, LON_LAT, self._sites.longitude.to_numpy(), latitude)
        pixels = pd.DataFrame({"row": rows, "column": columns})
        return [group for _, group in pixels.groupby([rows // _STRIP[0], columns // _STRIP[1]])]

    def _at(self, inventory: Inventory, period: Period, group: int, keep: bool) -> np.ndarray:
        rows, columns = self._groups[group].to_numpy().T
        window = Window.around_pixels(rows, columns)
        grid = _GLOBE.window(window)
        key = (inventory.name, group, *inventory.granules(tiles_under(grid), period))
        if key in self._read_before:
            return self._read_before[key]
        *fields, _ = read_map_block(inventory, grid, [period], self._on_damage)
        values = np.stack([field[0, rows - window.row, columns - window.column] for field in fields])
        if keep:
            self._read_before[key] = values
        return values


def inventory_of(name: str, settings: Input) -> Inventory:
    """An input's files, or an error if it has none."""
    found = discover(name, settings)
    if settings.path is not None and not found.granules:
        lines = [f"inputs.{name}: there is no file to read at {settings.path}; correct `path`", *found.rejections()]
        raise RecipeError("\n  ".join(lines))
    return sampled(take_inventory(name, settings, found), found.demand)


def mention_sources(sites: pd.DataFrame, given: frozenset[str], needs_land_cover: bool) -> None:
    """Say where the site file wins over the recipe, and where neither has a land cover."""
    for name in sorted(given & {"land_cover", "clumping"}):
        if count := sites[name].count():
            log.warning(f"warning: {count:,} site(s) have their own `{name}`, which is used before inputs.{name}.")
    if needs_land_cover and "land_cover" not in given and (unknown := sites.land_cover.isna()).any():
        log.warning(
            f"warning: {abbreviate(sites.site[unknown])}: the land cover is unknown, so no wood is counted, and a "
            "forest's FAPAR will be wrong. Give `land_cover` with --sites, or add --set inputs.land_cover.value=CLASS."
        )
