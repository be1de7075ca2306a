"""The grid that an export is written on."""

import math
from collections.abc import Sequence

import numpy as np
from pydantic import ValidationError
from pyproj import CRS
from pyproj.exceptions import CRSError

from fapar.common.errors import RecipeError
from fapar.grid.geometry import EARTH_RADIUS, LON_LAT, SINUSOIDAL, Grid, Window, in_degrees, transform
from fapar.grid.places import (
    INSET,
    known_crs,
    lon_lat_over,
    points_over,
    position,
    window_over,
)
from fapar.grid.shapes import Shapes
from fapar.grid.tiles import Box, eastwards
from fapar.reading.outline import Outline
from fapar.recipe.model import Region

_PIECE = (2400, 2400)
_FINEST, _MOST_PIXELS = 100, 2**34
# A cube's longitudes may run from 0 to 360, and a box's past 180.
_TURNS = (-360, 0, 360)


def target_grid(
    cube: Outline, bbox: Sequence[float] | None, crs: str | None, resolution: float | None, shape: Shapes | None = None
) -> Grid:
    """The part of the cube in the box, or around the shape: on its own pixels, unless others are asked for."""
    if shape is None or bbox is not None:
        return _grid_in(cube, None if bbox is None else _checked(bbox), crs, resolution)
    grid = _grid_in(cube, shape.bbox, crs, resolution)
    if not is_coarse(grid, cube):
        return grid
    # A pixel that is partly inside counts in the cell that holds its centre, and that may be outside.
    return _grid_in(cube, _with_pixel_centres(shape.bbox, cube.grid), crs, resolution)


def is_coarse(target: Grid, cube: Outline) -> bool:
    """Whether its cells are at least twice the size of the cube's pixels, and so hold means."""
    return target.pixel_metres >= 1.999 * cube.grid.pixel_metres


def _with_pixel_centres(box: Box, grid: Grid) -> Box:
    west, south, east, north = box
    tall = math.degrees(grid.pixel_metres / EARTH_RADIUS)
    # The sinusoidal grid's shear carries a pixel's corner up to two widths from its centre.
    wide = 2.1 * tall / math.cos(math.radians(min(89.9, max(-south, north))))
    if west > east and west - east < 2 * wide:
        west, east = -180, 180
    return max(-180, west - wide), max(-90, south - tall), min(180, east + wide), min(90, north + tall)


def _grid_in(cube: Outline, box: Box | None, crs: str | None, resolution: float | None) -> Grid:
    target_crs = cube.grid.crs if crs is None else checked_crs(crs)
    windows = _windows_in(cube, box)
    if target_crs == cube.grid.crs and resolution is None:
        return cube.grid.window(Window.around(windows))
    size = _pixel_size(cube.grid, target_crs, resolution)
    west, south, east, north = _bounds(cube, windows, target_crs, box)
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


def _checked(bbox: Sequence[float]) -> Box:
    try:
        return Region.model_validate({"bbox": tuple(bbox)}).bbox  # type: ignore[return-value]
    except ValidationError:
        raise RecipeError("--bbox: give west, south, east and north in degrees, with south below north") from None


def checked_crs(crs: str) -> str:
    try:
        parsed = CRS(crs).to_2d()
    except CRSError:
        parsed = None
    if parsed is None or not (parsed.is_geographic or parsed.is_projected):
        raise RecipeError(f"--crs: {crs!r} is not the coordinate system of a map; write it like EPSG:4326")
    odd_angles = parsed.is_geographic and not parsed.axis_info[0].unit_name.lower().startswith("deg")
    if odd_angles or any(axis.direction == "west" for axis in parsed.axis_info):
        raise RecipeError(f"--crs: {parsed.name} counts westwards, or in other angles than degrees; choose another")
    return known_crs(parsed.to_wkt())


def _windows_in(cube: Outline, box: Box | None) -> list[Window]:
    # In pieces, whose outlines a lattice of points follows closely.
    pieces = [piece for part in cube.region for piece in part.parts_in(cube.grid.blocks_under(part, _PIECE))]
    if box is None:
        return pieces
    boxed = (window_over(cube.grid, *position(cube.grid, LON_LAT, *_box_points(part))) for part in _near(cube, box))
    windows = [part for each in boxed if each for part in each.parts_in(pieces)]
    if not windows:
        raise _misses(cube)
    return windows


def _near(cube: Outline, box: Box) -> list[Box]:
    """The parts of a box that are near the cube, in its longitudes. Far away, a system such as UTM gives nonsense."""
    longitude, latitude = lon_lat_over(cube.grid)
    west, south, east, north = _extent(longitude % 360 if _straddles(cube.grid) else longitude, latitude)
    if cube.grid.crs != LON_LAT:  # An edge may bulge between the points.
        west, south, east, north = west - 1, south - 1, east + 1, north + 1
    if cube.grid.crs == SINUSOIDAL:  # Its two ends are far apart, so no part may run from one to the other.
        west, east = max(west, -180), min(east, 180)
    return _overlaps((west, south, east, north), eastwards(box), _TURNS)


def _bounds(cube: Outline, windows: list[Window], crs: str, box: Box | None) -> Box:
    """Around what the windows and the box share, in another system. Longitudes run as the box's do, or the cube's."""
    degrees = in_degrees(crs)
    past_180 = degrees and _straddles(cube.grid)
    parts = []
    for grid in map(cube.grid.window, windows):
        if grid.crs == LON_LAT and not degrees:
            parts += _projected(grid.bounds, crs)
        else:
            x, y = transform(LON_LAT, crs, *lon_lat_over(grid))
            parts.append(_extent(x % 360 if past_180 else x, y))
    if not (parts := [part for part in parts if not math.isnan(sum(part))]):
        raise RecipeError(f"the cube has no place in {CRS(crs).name}; choose another system")
    if box is not None:
        limits, shifts = ([eastwards(box)], _TURNS) if degrees else (_projected(eastwards(box), crs), (0,))
        if not (parts := [each for limit in limits for part in parts for each in _overlaps(limit, part, shifts)]):
            raise _misses(cube)
    wests, souths, easts, norths = zip(*parts, strict=True)
    return min(wests), min(souths), max(easts), max(norths)


def _projected(box: Box, crs: str) -> list[Box]:
    """The extent of a box on each side of the antimeridian, where most maps are cut."""
    sides = _overlaps((-180, -90, 180, 90), box, _TURNS)
    return [_extent(*transform(LON_LAT, crs, *_box_points(side))) for side in sides]


def _straddles(grid: Grid) -> bool:
    """Whether a projected grid, such as UTM zone 60's, lies across the antimeridian."""
    if grid.crs in (SINUSOIDAL, LON_LAT):
        return False
    longitude, _ = lon_lat_over(grid)
    longitude = longitude[~np.isnan(longitude)]
    return bool(longitude.size and np.ptp(longitude % 360) < 180 < np.ptp(longitude))


def _overlaps(fixed: Box, moved: Box, shifts: Sequence[int]) -> list[Box]:
    """What two boxes share, for each eastward shift of the second. An edge that is NaN sets no limit."""
    parts = []
    for shift in shifts:
        west, south = np.fmax(fixed[:2], (moved[0] + shift, moved[1]))
        east, north = np.fmin(fixed[2:], (moved[2] + shift, moved[3]))
        if east - west > 3 * INSET and south < north:
            parts.append((west, south, east, north))
    return parts


def _box_points(box: Box) -> tuple[np.ndarray, np.ndarray]:
    west, south, east, north = box
    longitude, latitude = points_over((west + INSET, south, east - INSET, north))
    if south < 0 < north:  # Most maps are widest at the equator.
        latitude[1 + np.abs(latitude[1:-1, 0]).argmin()] = 0
    return longitude, latitude


def _extent(x: np.ndarray, y: np.ndarray) -> Box:
    """NaN if no point has a place."""
    west, south, east, north = (end.reduce(values, axis=None) for end in (np.fmin, np.fmax) for values in (x, y))
    return west, south, east, north


def _pixel_size(source: Grid, crs: str, resolution: float | None) -> float:
    axis = CRS(crs).axis_info[0]
    alike = source.pixel_metres / (axis.unit_conversion_factor * (EARTH_RADIUS if in_degrees(crs) else 1))
    if resolution is None:
        return float(f"{alike:.9g}")
    if not alike / _FINEST <= resolution <= (90 if in_degrees(crs) else 1e7):
        raise RecipeError(
            f"--resolution is in the unit of the coordinate system, the {axis.unit_name}, in which the cube's "
            f"pixels measure {alike:.4g}; {resolution:g} is out of all proportion to that"
        )
    return resolution


def _misses(cube: Outline) -> RecipeError:
    longitude, latitude = lon_lat_over(cube.grid.window(Window.around(cube.region)))
    extent = f"{longitude.min():.2f} {latitude.min():.2f} {longitude.max():.2f} {latitude.max():.2f}"
    return RecipeError(f"that area misses what the cube holds, which lies within {extent} (west, south, east, north)")
