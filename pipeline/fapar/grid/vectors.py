"""Read a vector file, in any coordinate system, as polygons in degrees."""

import json
import logging
import os
import warnings
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import CRS

from fapar.common.errors import RecipeError, abbreviate, suggest
from fapar.common.locations import plainly_named
from fapar.common.text import decode, mention_guess
from fapar.grid.geometry import EARTH_RADIUS, LON_LAT, SINUSOIDAL, in_degrees, metres_per_unit, transform
from fapar.grid.places import known_crs
from fapar.grid.shapes import LONGEST_EDGE, Shapes, only_polygons, require_vector_extra

VectorPath = str | os.PathLike[str]

_NAMING_COLUMNS = ("zone", "name", "id")

log = logging.getLogger(__name__)


def read_shape(path: VectorPath) -> Shapes:
    """All of a file's polygons as one."""
    _, polygons = _read(path)
    return _united({0: polygons})


def read_zones(path: VectorPath, column: str | None = None) -> Shapes:
    """A zone for each name in `column`, whose features are joined; without it, a zone for each feature.

    Those are named by a column `zone`, `name` or `id` if one tells them apart, and otherwise numbered from 1.
    """
    columns, polygons = _read(path)
    by_lower_case = {name.lower(): values for name, values in columns.items()}
    if column is None:
        candidates = (by_lower_case[name] for name in _NAMING_COLUMNS if name in by_lower_case)
        names = next((each for each in candidates if None not in each and len(set(each)) == len(each)), None)
        if names is None and columns and len(polygons) > 1:
            log.info("Zones are numbered from 1. To name them, give --id with one of %s.", abbreviate(columns, 12))
    elif (names := columns.get(column, by_lower_case.get(column.lower()))) is None:
        hint = suggest(column, columns) if columns else "it has none, so leave out --id."
        raise RecipeError(f"{path} has no column `{column}`; {hint}")
    elif None in names:
        raise RecipeError(f"{path}: feature {names.index(None) + 1} has no `{column}`; name it, or choose another --id")
    zones: dict[Any, list[Any]] = {}
    for name, polygon in zip(names or range(1, len(polygons) + 1), polygons, strict=True):
        zones.setdefault(name, []).append(polygon)
    return _united(zones)


def _united(zones: dict[Any, list[Any]]) -> Shapes:
    import shapely

    united = [parts[0] if len(parts) == 1 else shapely.union_all(parts) for parts in zones.values()]
    return Shapes(shapely.segmentize(united, LONGEST_EDGE), tuple(zones))


def _read(given: VectorPath) -> tuple[dict[str, list[Any]], list[Any]]:
    """Each column's values, with None for a blank, and each feature's polygon."""
    require_vector_extra()
    import shapely

    if not isinstance(given, str | os.PathLike):
        raise RecipeError(f"give the path of a vector file, not {type(given).__name__}; `to_file` saves a GeoDataFrame")
    path = Path(given).expanduser().absolute()
    if not path.exists():
        raise RecipeError(f"there is no file {given}; give a local vector file, such as a GeoPackage or a shapefile")
    try:
        with warnings.catch_warnings(action="ignore"):
            about, _, outlines, values = read_layer(path, given, partial(_polygon_layer, given))
        geometries = shapely.from_wkb(outlines, on_invalid="fix") if outlines is not None else []
    except (RuntimeError, ValueError, shapely.errors.ShapelyError) as error:
        raise RecipeError(f"cannot read {given} as a vector file: {str(error).split(';')[0]}") from None
    if not len(geometries):
        raise RecipeError(f"{given} holds no polygons")
    crs = _crs_of(given, about["crs"], shapely.total_bounds(geometries))
    polygons = [_in_degrees(geometry, crs, f"{given}: feature {n}") for n, geometry in enumerate(geometries, 1)]
    columns = {
        str(name): list(map(_as_name, each.tolist())) for name, each in zip(about["fields"], values, strict=True)
    }
    return columns, polygons


def _polygon_layer(given: VectorPath, source: Path | bytes) -> tuple[Any, ...]:
    """What pyogrio gives for the one layer of polygons."""
    import pyogrio

    layers = [name for name, kind in pyogrio.list_layers(source) if kind and not _is_point_or_line(kind)]
    if len(layers) > 1:
        raise RecipeError(
            f"{given} has several layers of polygons ({abbreviate(layers)}); save one of them in a file of "
            f"its own, such as by `ogr2ogr zones.gpkg {Path(given).name} {layers[0]}`"
        )
    return pyogrio.raw.read(source, layer=layers[0] if layers and isinstance(source, Path) else 0, force_2d=True)


def read_layer(path: Path, origin: VectorPath, read: Callable[[Path | bytes], tuple[Any, ...]]) -> tuple[Any, ...]:
    """What `read` gets from pyogrio. GDAL takes GeoJSON only in UTF-8, and drops a malformed feature in silence."""
    if path.suffix.lower() not in (".geojson", ".json"):
        with plainly_named(path) as plain:
            return read(plain)
    mention_guess(stored := path.read_bytes(), str(origin))
    text = decode(stored)
    content, layer = json.loads(text, strict=False), read(text.encode())
    listed, found = len(content.get("features", ())) if isinstance(content, dict) else 0, len(layer[2])
    if found < listed:
        raise RecipeError(f'{origin}: only {found} of {listed} features can be read; each needs "type": "Feature"')
    return layer


def _is_point_or_line(kind: str) -> bool:
    return "Point" in kind or "LineString" in kind


def _as_name(value: Any) -> Any:
    if isinstance(value, float):
        return None if np.isnan(value) else int(value) if value.is_integer() else value
    return value if value is None or isinstance(value, int) else " ".join(str(value).split()) or None


def _crs_of(path: VectorPath, stated: str | None, bounds: np.ndarray) -> str:
    crs = CRS(stated).to_2d() if stated else None
    if crs is None or not (crs.is_geographic or crs.is_projected):
        raise RecipeError(
            f"{path} does not say what its coordinate system is. Put a shapefile's .prj beside it; or, if it is in "
            "degrees, make a copy that says so: ogr2ogr -a_srs EPSG:4326 zones.gpkg FILE"
        )
    if crs.is_geographic and (np.abs(bounds[1::2]).max() > 90.001 or np.abs(bounds[::2]).max() > 360.001):
        raise RecipeError(
            f"{path} says that it is in degrees, as GeoJSON does by default, and its coordinates are not; make a copy "
            "with its true system: ogr2ogr -a_srs EPSG:CODE zones.gpkg FILE"
        )
    return known_crs(crs.to_wkt())


def _in_degrees(geometry: Any, crs: str, label: str) -> Any:
    """Valid, and between 180 W and 180 E."""
    import shapely

    if geometry is None or not (polygon := only_polygons(geometry)).length:
        raise RecipeError(f"{label} is not a polygon; remove it. For points, use `fapar extract`")
    if not polygon.is_valid:
        log.warning("%s is not a valid polygon (%s), and was mended.", label, shapely.is_valid_reason(polygon))
        polygon = only_polygons(shapely.make_valid(polygon, method="structure"))
    west, _, east, _ = polygon.bounds
    if in_degrees(crs) and east - west > 300 and _spans_the_globe(polygon):
        log.warning("%s runs the long way round the globe. To cross 180 degrees, split it there.", label)
    if crs == LON_LAT and max(-west, east) <= 180:
        return polygon
    if crs == SINUSOIDAL:
        polygon = only_polygons(polygon & _sinusoidal_globe())
    parts = []
    for part in shapely.get_parts(polygon):
        shell, *holes = (_enclosed(ring, crs, label) for ring in shapely.get_rings(part))
        parts.append(shell - shapely.union_all(holes) if holes else shell)
    if not (moved := only_polygons(shapely.union_all(parts))).area:
        raise RecipeError(f"{label} encloses nothing on the globe; remove it")
    return moved


def _spans_the_globe(polygon: Any) -> bool:
    """Whether an edge runs, say, from 179 to -179. Its author may have meant the short way round."""
    import shapely

    rings = shapely.get_rings(shapely.get_parts(polygon))
    steps = np.concatenate([np.abs(np.diff(shapely.get_coordinates(ring)[:, 0])) for ring in rings])
    return bool(((steps > 300) & (steps < 359.999)).any())


def _enclosed(ring: Any, crs: str, label: str) -> Any:
    """The area within a ring, in degrees."""
    import shapely

    per_degree = 1 if in_degrees(crs) else np.radians(EARTH_RADIUS) / metres_per_unit(crs)
    ring = shapely.segmentize(ring, LONGEST_EDGE * per_degree / 2)
    longitude, latitude = transform(crs, LON_LAT, *shapely.get_coordinates(ring).T)
    if np.isnan(longitude + latitude).any():
        raise RecipeError(f"{label} lies outside the range of its coordinate system; is that stated right?")
    if crs not in (LON_LAT, SINUSOIDAL):
        longitude = np.unwrap(longitude, period=360)
    points = np.column_stack([longitude, latitude])
    if abs(longitude[-1] - longitude[0]) > 180:  # It circles a pole.
        pole = np.copysign(90, latitude.mean())
        points = np.vstack([points, (longitude[-1], pole), (longitude[0], pole)])
    area = only_polygons(shapely.make_valid(shapely.Polygon(points), method="structure"))
    if np.abs(longitude).max() <= 180:
        return area
    turned = (shapely.transform(area, lambda points, turn=turn: points + turn) for turn in _TURNS)
    return shapely.union_all([only_polygons(each & shapely.box(-180, -90, 180, 90)) for each in turned])


_TURNS = np.array([(turn, 0) for turn in (-720, -360, 0, 360, 720)])


@cache
def _sinusoidal_globe() -> Any:
    import shapely

    latitude = np.radians(np.linspace(-90, 90, 18_001)[1:-1])
    east = np.column_stack([np.pi * np.cos(latitude) * (1 - 1e-9), latitude]) * EARTH_RADIUS
    return shapely.Polygon(np.vstack([east, -east]))
