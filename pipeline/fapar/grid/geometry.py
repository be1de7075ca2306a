"""Regular grids, windows of them, and coordinates in other systems."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np

EARTH_RADIUS = 6371007.181
"""Metres: the sphere of the MODIS grid. Its latitudes and longitudes serve as WGS84's, unshifted."""

SINUSOIDAL = f"+proj=sinu +lon_0=0 +x_0=0 +y_0=0 +R={EARTH_RADIUS} +units=m +no_defs"
LON_LAT = "EPSG:4326"

# In pixels. The MODIS constants in circulation differ by millimetres.
_SAME_PLACE = 1e-3


class Window(NamedTuple):
    """A rectangle of pixels."""

    row: int
    column: int
    height: int
    width: int

    @classmethod
    def around(cls, windows: Iterable["Window"]) -> "Window":
        """The smallest that holds all of these."""
        tops, lefts, bottoms, rights = zip(*(each.edges for each in windows), strict=True)
        return cls(min(tops), min(lefts), max(bottoms) - min(tops), max(rights) - min(lefts))

    @classmethod
    def around_pixels(cls, rows: np.ndarray, columns: np.ndarray) -> "Window":
        return cls(int(rows.min()), int(columns.min()), int(np.ptp(rows)) + 1, int(np.ptp(columns)) + 1)

    @property
    def edges(self) -> tuple[int, int, int, int]:
        """Top, left, bottom and right."""
        return self.row, self.column, self.row + self.height, self.column + self.width

    @property
    def slices(self) -> tuple[slice, slice]:
        """For indexing an array by row and column."""
        return slice(self.row, self.row + self.height), slice(self.column, self.column + self.width)

    def relative_to(self, whole: "Window") -> "Window":
        """In the rows and columns of another window."""
        return self._replace(row=self.row - whole.row, column=self.column - whole.column)

    def taken_from(self, whole: "Window") -> "Window":
        """The reverse of `relative_to`."""
        return self._replace(row=self.row + whole.row, column=self.column + whole.column)

    def shared_with(self, other: "Window") -> "Window | None":
        top, left = max(self.row, other.row), max(self.column, other.column)
        bottom, right = map(min, self.edges[2:], other.edges[2:])
        return Window(top, left, bottom - top, right - left) if top < bottom and left < right else None

    def parts_in(self, others: Iterable["Window"]) -> list["Window"]:
        """What it shares with each of those that it touches."""
        return [part for other in others if (part := self.shared_with(other))]

    def widened(self, margin: int) -> "Window":
        """With this many more pixels on each side, which may be off the grid."""
        return Window(self.row - margin, self.column - margin, self.height + 2 * margin, self.width + 2 * margin)

    def mask_of(self, others: Iterable["Window"]) -> np.ndarray:
        """Which of its pixels are in any of some other windows."""
        mask = np.zeros((self.height, self.width), bool)
        for part in self.parts_in(others):
            mask[part.relative_to(self).slices] = True
        return mask


@dataclass(frozen=True)
class Grid:
    """An unrotated grid. (`x0`, `y0`) is the first pixel's outer corner; `dy` is negative if north is up."""

    crs: str
    x0: float
    y0: float
    dx: float
    dy: float
    height: int
    width: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.height, self.width

    @property
    def whole(self) -> Window:
        return Window(0, 0, self.height, self.width)

    @property
    def x(self) -> np.ndarray:
        """Pixel centres."""
        return self.x0 + (np.arange(self.width) + 0.5) * self.dx

    @property
    def y(self) -> np.ndarray:
        """Pixel centres."""
        return self.y0 + (np.arange(self.height) + 0.5) * self.dy

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """West, south, east and north edges, in the grid's own system."""
        xs, ys = (self.x0, self.x0 + self.width * self.dx), (self.y0, self.y0 + self.height * self.dy)
        return min(xs), min(ys), max(xs), max(ys)

    @property
    def pixel_metres(self) -> float:
        """A pixel's north-south size."""
        if in_degrees(self.crs):
            return float(np.radians(abs(self.dy)) * EARTH_RADIUS)
        return abs(self.dy) * (1 if self.crs == SINUSOIDAL else metres_per_unit(self.crs))

    def window(self, window: Window) -> "Grid":
        """The grid of a window of this one."""
        x0, y0 = self.x0 + window.column * self.dx, self.y0 + window.row * self.dy
        return replace(self, x0=x0, y0=y0, height=window.height, width=window.width)

    def blocks_under(self, window: Window, shape: tuple[int, int]) -> list[Window]:
        """Of the blocks that the grid is cut into, those that hold some of a window."""
        height, width = shape
        top, left, bottom, right = (window.shared_with(self.whole) or Window(0, 0, 0, 0)).edges
        corners = product(range(top - top % height, bottom, height), range(left - left % width, right, width))
        return self.whole.parts_in(Window(*corner, *shape) for corner in corners)

    def north_up(self) -> "Grid":
        """The same pixels, from the north-west."""
        west, _, _, north = self.bounds
        return self if self.dx > 0 > self.dy else replace(self, x0=west, y0=north, dx=abs(self.dx), dy=-abs(self.dy))

    def read_north_up(self, read: Callable[[Window], np.ndarray], window: Window) -> np.ndarray:
        """A window of `north_up()`, through a function that reads windows of this grid."""
        row = self.height - window.row - window.height if self.dy > 0 else window.row
        column = self.width - window.column - window.width if self.dx < 0 else window.column
        return read(window._replace(row=row, column=column))[:: -1 if self.dy > 0 else 1, :: -1 if self.dx < 0 else 1]

    def finer(self, factor: int) -> "Grid":
        """The same area with each pixel cut into `factor` x `factor`."""
        height, width = self.height * factor, self.width * factor
        return replace(self, dx=self.dx / factor, dy=self.dy / factor, height=height, width=width)

    def place_in(self, other: "Grid") -> Window | None:
        """This grid as a window of another, if their pixels coincide. It may lie beyond the other's edges."""
        row, column = (self.y0 - other.y0) / other.dy, (self.x0 - other.x0) / other.dx
        misfits = (
            row - round(row),
            column - round(column),
            (self.dy / other.dy - 1) * self.height,
            (self.dx / other.dx - 1) * self.width,
        )
        if self.crs != other.crs or max(map(abs, misfits)) > _SAME_PLACE:
            return None
        return Window(round(row), round(column), *self.shape)

    def overlap(self, other: "Grid") -> tuple[Window, Window] | None:
        """The pixels shared with a coinciding grid: as a window of this grid, and of the other."""
        if (place := self.place_in(other)) is None:
            raise ValueError("the grids' pixels do not coincide")
        shared = place.shared_with(other.whole)
        return shared and (shared.relative_to(place), shared)

    def centres_in(self, crs: str) -> tuple[np.ndarray, np.ndarray]:
        """Pixel centres in another system, as arrays that broadcast to the grid. NaN is off the globe."""
        return transform(self.crs, crs, self.x[None, :], self.y[:, None])


def transform(source: str, target: str, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Move points between systems, exactly, so that no result depends on how a grid is cut up."""
    if source == target:
        return x, y
    if source == SINUSOIDAL:
        # pyproj would wrap the points beyond the globe's edge round to its other side.
        longitude = np.degrees(x / (EARTH_RADIUS * np.cos(y / EARTH_RADIUS)))
        longitude[np.abs(longitude) > 180] = np.nan
        return transform(LON_LAT, target, longitude, np.degrees(y / EARTH_RADIUS))
    if target == SINUSOIDAL:
        longitude, latitude = transform(source, LON_LAT, x, y)
        longitude, latitude = np.radians((longitude + 180) % 360 - 180), np.radians(latitude)
        return EARTH_RADIUS * longitude * np.cos(latitude), EARTH_RADIUS * latitude
    moved = transformer(source, target).transform(*np.broadcast_arrays(x, y))
    x, y = (np.where(np.isfinite(values), values, np.nan) for values in moved)
    return x, y


@cache
def transformer(source: str, target: str) -> Any:
    """A pyproj transformer in x, y order."""
    from pyproj import Transformer

    return Transformer.from_crs(source, target, always_xy=True)


@cache
def in_degrees(crs: str) -> bool:
    if crs in (LON_LAT, SINUSOIDAL):  # Without loading pyproj.
        return crs == LON_LAT
    from pyproj import CRS

    return CRS(crs).is_geographic


@cache
def metres_per_unit(crs: str) -> float:
    from pyproj import CRS

    return CRS(crs).axis_info[0].unit_conversion_factor
