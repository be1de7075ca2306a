"""Where things are: a cube's grid, and points and extents in other systems."""

import math
from functools import cache

import numpy as np
from pyproj import CRS

from fapar.grid.geometry import EARTH_RADIUS, LON_LAT, SINUSOIDAL, Grid, Window, in_degrees, transform
from fapar.grid.tiles import Box

_POINTS_ON_A_SIDE = 65
# In degrees. A point on the antimeridian itself would be taken for the other side's.
INSET = 1e-9


def grid_from_centres(crs: str, x: np.ndarray, y: np.ndarray, stated: tuple[float, float] | None = None) -> Grid:
    """The grid with these pixel centres, or ValueError. `stated` is a pixel's width and height, if a file gives them.

    They are believed only where the centres agree, since they outlive a change of the coordinates.
    """
    corners, sizes = [], []
    for centres, size in zip((x, y), stated or (None, None), strict=True):
        # Coordinates in float32 are off by a part in ten million.
        slack, centres = 4 * np.spacing(np.abs(centres).max()) * (centres.dtype == "f4"), centres.astype("f8")
        steps = np.arange(len(centres))
        measured = float(np.ptp(centres) / steps[-1] * np.sign(centres[-1] - centres[0])) if steps[-1] else None
        if measured and (size is None or abs(measured - size) * steps[-1] > 1e-3 * abs(size)):
            size = measured
        if not size or not (np.abs(centres[0] + steps * size - centres) <= 1e-3 * abs(size) + slack).all():
            raise ValueError("its x and y are not those of a grid of evenly spaced pixels")
        corners.append(float(centres[0] - size / 2))
        sizes.append(size)
    return Grid(known_crs(crs), corners[0], corners[1], sizes[0], sizes[1], len(y), len(x))


@cache
def known_crs(crs: str) -> str:
    """A coordinate system under the name by which `transform` knows it."""
    parsed = CRS(crs)
    known = (name for name in (SINUSOIDAL, LON_LAT) if parsed.equals(CRS(name), ignore_axis_order=True))
    return next(known, None) or parsed.to_wkt()


def position(grid: Grid, crs: str, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Points' fractional rows and columns; their floors are the pixel. NaN is nowhere in the grid's system."""
    x, y = transform(crs, grid.crs, x, y)
    if in_degrees(grid.crs):
        west = grid.x0 + grid.width * grid.dx / 2 - 180
        if (beyond := (x < west) | (x >= west + 360)).any():
            x = np.where(beyond, (x - west) % 360 + west, x)
    row, column = np.broadcast_arrays((y - grid.y0) / grid.dy, (x - grid.x0) / grid.dx)
    return row, column


def pixels_at(
    grid: Grid, crs: str, x: np.ndarray, y: np.ndarray, nudge: float = 0
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which points are on the grid, and the rows and columns of those. `nudge` is added to both, in pixels."""
    row, column = position(grid, crs, x, y)
    if nudge:
        row, column = row + nudge, column + nudge
    inside = (row >= 0) & (row < grid.height) & (column >= 0) & (column < grid.width)
    return inside, row[inside].astype("i4"), column[inside].astype("i4")


def points_over(box: Box) -> tuple[np.ndarray, np.ndarray]:
    """A lattice over a box, edges included. Its image in another system shows the box's extent there."""
    west, south, east, north = box
    x, y = np.meshgrid(np.linspace(west, east, _POINTS_ON_A_SIDE), np.linspace(south, north, _POINTS_ON_A_SIDE))
    return x, y


def lon_lat_over(grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """The longitudes and latitudes of a lattice over a grid. Points off the globe move to its edge."""
    x, y = points_over(grid.bounds)
    if grid.crs == SINUSOIDAL:
        y = np.clip(np.degrees(y / EARTH_RADIUS), INSET - 90, 90 - INSET)
        x = np.degrees(x / (EARTH_RADIUS * np.cos(np.radians(y))))
        return np.clip(x, INSET - 180, 180 - INSET), y
    if grid.crs == LON_LAT:
        return np.clip(x, x.min() + INSET, x.max() - INSET), y
    return transform(grid.crs, LON_LAT, x, y)


def reach_of(source: Grid, target: Grid) -> Window | None:
    """The part of a grid that another's pixels may fall in."""
    if place := source.place_in(target):
        return place.shared_with(target.whole)
    row, column = position(target, LON_LAT, *lon_lat_over(source))
    # An edge may bulge between two points, but not by more than they are apart.
    gaps = np.abs(np.concatenate([np.diff(each, axis=axis).ravel() for each in (row, column) for axis in (0, 1)]))
    return window_over(target, row, column, 1 + np.fmax.reduce(gaps, initial=0))


def window_over(grid: Grid, row: np.ndarray, column: np.ndarray, margin: float = 0) -> Window | None:
    """The grid's pixels within a margin, in pixels, of the rectangle around some fractional positions."""
    if np.isnan(row).all() or np.isnan(column).all():
        return None
    top, left = (math.floor(np.nanmin(values) - margin + 1e-6) for values in (row, column))
    bottom, right = (math.ceil(np.nanmax(values) + margin - 1e-6) for values in (row, column))
    return grid.whole.shared_with(Window(top, left, max(1, bottom - top), max(1, right - left)))
