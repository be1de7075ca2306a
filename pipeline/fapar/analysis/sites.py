"""Sites from a table, and the pixels that stand for each."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fapar.common.errors import RecipeError
from fapar.grid.geometry import EARTH_RADIUS, LON_LAT, Grid, Window
from fapar.grid.places import pixels_at
from fapar.tables.sites import SitesLike, checked_keys, column_for, name_column, places_in, site_names, sites_table
from fapar.tables.table import TextTable

_WIDEST = 1001
_MOST_SEARCHED = 5 * _WIDEST**2


class Site(NamedTuple):
    """A place, in degrees north and east."""

    name: str
    latitude: float
    longitude: float

    def __str__(self) -> str:
        return f"{self.name!r} (latitude {self.latitude:g}, longitude {self.longitude:g})"


class Pixels(NamedTuple):
    """Those of a window, which may reach past the grid's edge, that `mask` picks."""

    window: Window
    mask: np.ndarray


def read_places(given: SitesLike, columns: Mapping[str, str] | None = None) -> list[Site]:
    """The distinct sites in anything that `read_sites` takes. Each needs a place, and nothing else of it is read."""
    named = checked_keys(columns, ("site", "latitude", "longitude"))
    table = sites_table(given, named.values())
    places = required_places(table, named)
    names = site_names(table, named.get("site") or name_column(table, places, each_row=True), places)
    return list(dict.fromkeys(map(Site, names, places["latitude"].tolist(), places["longitude"].tolist())))


def required_places(table: TextTable, named: Mapping[str, str]) -> dict[str, np.ndarray]:
    """Each row's `latitude` and `longitude`. A row without them is an error."""
    places = places_in(table, named)
    for key in ("latitude", "longitude"):
        if key not in places:
            raise table.lacks(f"`{key}`", f"If one has it in degrees, name that with --column {key}=NAME")
        column = column_for(key, table, named) or table.names[-1]
        table.refuse(column, np.isnan(places[key]), "is no value; give it in degrees, or remove the row")
    return places


@dataclass(frozen=True)
class Footprint:
    """`window` x `window` pixels; or those with their centres in a square on the ground, `km` wide; or one."""

    window: int | None = None
    km: float | None = None

    def __post_init__(self) -> None:
        if self.window is not None and self.km is not None:
            raise RecipeError("give either a window in pixels or a width in km")
        if self.window is not None and self.window not in range(1, _WIDEST + 1, 2):
            raise RecipeError(f"--window must be an odd number from 1 to {_WIDEST}, so that it has a middle pixel")
        if self.km is not None and not 0 < self.km < math.inf:
            raise RecipeError("--km must be above 0")

    def __str__(self) -> str:
        return f"{self.km:g} km means" if self.km else f"{self.window or 1} x {self.window or 1} pixels"

    def pixels(self, grid: Grid, site: Site) -> Pixels | None:
        """None if the site is off the grid."""
        if self.km is not None and 1000 * self.km > _WIDEST * grid.pixel_metres:
            raise RecipeError(f"--km may be at most {_WIDEST} pixels: {_WIDEST * grid.pixel_metres / 1000:.0f} here")
        inside, rows, columns = pixels_at(grid, LON_LAT, np.array([site.longitude]), np.array([site.latitude]))
        if not inside[0]:
            return None
        row, column = int(rows[0]), int(columns[0])
        if self.km is not None:
            return _square(grid, site, row, column, 500 * self.km)
        side = int(self.window or 1)
        every = np.broadcast_to(True, (side, side))  # Takes no memory, however many sites there are.
        return Pixels(Window(row - side // 2, column - side // 2, side, side), every)


def _square(grid: Grid, site: Site, row: int, column: int, half_metres: float) -> Pixels:
    """The site's own pixel always counts, however large it is."""
    parallel = math.cos(math.radians(site.latitude))
    reach = across = math.ceil(half_metres / grid.pixel_metres) + 1
    # Grids shear, turn and stretch a square, each in its own way: look further until it is all in view.
    while True:
        window = Window(row - reach, column - across, 2 * reach + 1, 2 * across + 1)
        longitude, latitude = grid.window(window).centres_in(LON_LAT)
        east = np.radians((longitude - site.longitude + 180) % 360 - 180) * parallel * EARTH_RADIUS
        north = np.radians(latitude - site.latitude) * EARTH_RADIUS
        mask = (np.abs(east) <= half_metres) & (np.abs(north) <= half_metres)
        taller, wider = mask[[0, -1]].any(), mask[:, [0, -1]].any()
        if not (taller or wider):
            break
        if mask.size > _MOST_SEARCHED:
            raise RecipeError(f"the square around site {site} covers too many pixels; lower --km, or give --window")
        reach, across = reach * (2 if taller else 1), across * (2 if wider else 1)
    mask[reach, across] = True
    used = Window.around_pixels(*np.nonzero(mask))
    return Pixels(used.taken_from(window), mask[used.slices].copy())
