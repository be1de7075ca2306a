"""The grid that an export is written on."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from pydantic import ValidationError
from pyproj import CRS
from pyproj.exceptions import CRSError

from fapar.analysis.cube import Cube
from fapar.analysis.places import around, in_degrees, lon_lat_over, points_over, position, shared, system, window_over
from fapar.errors import RecipeError
from fapar.grid import EARTH_RADIUS, LON_LAT, Grid, Window, transform
from fapar.recipe.model import Region
from fapar.tiles import Box

_FINEST, _MOST_PIXELS = 100, 2**34


def target_grid(cube: Cube, bbox: Sequence[float] | None, crs: str | None, resolution: float | None) -> Grid:
    """The part of the cube that was written and lies in the box: on its own pixels, unless others are asked for."""
    box = None if bbox is None else _checked(bbox)
    target_crs = cube.grid.crs if crs is None else _system(crs)
    windows = _windows_in(cube, box)
    if target_crs == cube.grid.crs and resolution is None:
        return cube.grid.window(around(windows))
    size = _pixel_size(cube.grid, target_crs, resolution)
    parts = [_extent(*lon_lat_over(cube.grid.window(window)), target_crs, box) for window in windows]
    west, south, east, north = np.concatenate([np.fmin.reduce(parts)[:2], np.fmax.reduce(parts)[2:]])
    if box is not None:
        limit = _extent(*_box_points(box), target_crs, box)
        (west, south), (east, north) = np.fmax((west, south), limit[:2]), np.fmin((east, north), limit[2:])
    if math.isnan(west + south + east + north):
        raise RecipeError(f"the cube has no place in {crs}; choose another system")
    if west >= east or south >= north:
        raise _misses(cube)
    # Edges at multiples of the pixel size, so that exports of different cubes line up.
    left, bottom = (math.floor(edge / size + 1e-4) for edge in (west, south))
    right, top = (math.ceil(edge / size - 1e-4) for edge in (east, north))
    grid = Grid(target_crs, left * size, top * size, size, -size, max(1, top - bottom), max(1, right - left))
    if grid.height * grid.width > _MOST_PIXELS:
        raise RecipeError(
            f"that grid would be {grid.height:,} x {grid.width:,} pixels, past the limit of {_MOST_PIXELS:,}; "
            "give a coarser --resolution, a --bbox, or a system that suits the region"
        )
    return grid


def pixel_metres(grid: Grid) -> float:
    """A pixel's north-south size, in any system."""
    return (replace(grid, crs=LON_LAT) if in_degrees(grid.crs) else grid).pixel_metres


def _checked(bbox: Sequence[float]) -> Box:
    try:
        return Region.model_validate({"bbox": tuple(bbox)}).bbox  # type: ignore[return-value]
    except ValidationError:
        raise RecipeError("--bbox: give west, south, east and north in degrees, with south below north") from None


def _system(crs: str) -> str:
    try:
        parsed = CRS(crs)
    except CRSError:
        parsed = None
    if parsed is None or not (parsed.is_geographic or parsed.is_projected):
        raise RecipeError(f"--crs: {crs!r} is not the coordinate system of a map; write it like EPSG:4326")
    return system(parsed.to_wkt())


def _windows_in(cube: Cube, box: Box | None) -> list[Window]:
    if box is None:
        return cube.windows
    windows: list[Window | None] = []
    west, south, east, north = box
    for part in [box] if west < east else [(west, south, 180, north), (-180, south, east, north)]:
        if (near := _near(cube, part)) and (
            boxed := window_over(cube.grid, *position(cube.grid, LON_LAT, *_box_points(near)))
        ):
            windows += [shared(window, boxed) for window in cube.windows]
    if not any(windows):
        raise _misses(cube)
    return list(filter(None, windows))


def _near(cube: Cube, box: Box) -> Box | None:
    """The part of a box that is near the cube. Far away, a system such as UTM gives nonsense."""
    longitude, latitude = lon_lat_over(cube.grid)
    longitude = (longitude + 180) % 360 - 180
    west, south = max(box[0], np.nanmin(longitude) - 1), max(box[1], np.nanmin(latitude) - 1)
    east, north = min(box[2], np.nanmax(longitude) + 1), min(box[3], np.nanmax(latitude) + 1)
    return (west, south, east, north) if west < east and south < north else None


def _box_points(box: Box) -> tuple[np.ndarray, np.ndarray]:
    west, south, east, north = box
    return points_over((west + 1e-9, south, east - 1e-9 + 360 * (east < west), north))


def _extent(longitude: np.ndarray, latitude: np.ndarray, crs: str, box: Box | None) -> np.ndarray:
    x, y = transform(LON_LAT, crs, longitude, latitude)
    if in_degrees(crs) and box is not None and box[2] < box[0]:  # Longitudes run on past 180.
        x = np.where(x < (box[0] + box[2]) / 2, x + 360, x)
    return np.array([reduce(values, axis=None) for reduce in (np.fmin.reduce, np.fmax.reduce) for values in (x, y)])


def _pixel_size(source: Grid, crs: str, resolution: float | None) -> float:
    axis = CRS(crs).axis_info[0]
    alike = pixel_metres(source) / (axis.unit_conversion_factor * (EARTH_RADIUS if in_degrees(crs) else 1))
    if resolution is None:
        return float(f"{alike:.9g}")
    if not alike / _FINEST <= resolution <= (90 if in_degrees(crs) else 1e7):
        raise RecipeError(
            f"--resolution is in the unit of the coordinate system, the {axis.unit_name}, in which the cube's "
            f"pixels measure {alike:.4g}; {resolution:g} is out of all proportion to that"
        )
    return resolution


def _misses(cube: Cube) -> RecipeError:
    longitude, latitude = lon_lat_over(cube.grid.window(around(cube.windows)))
    extent = f"{longitude.min():.2f} {latitude.min():.2f} {longitude.max():.2f} {latitude.max():.2f}"
    return RecipeError(f"--bbox misses what the cube holds, which lies within {extent} (west, south, east, north)")
