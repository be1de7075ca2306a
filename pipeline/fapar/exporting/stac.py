"""The names of an export's GeoTIFFs, and the STAC collection that describes them."""

import datetime as dt
import math
import re
from pathlib import Path
from typing import Any

import numpy as np
import pystac
from pyproj import CRS
from pystac.extensions.classification import Bitfield, Classification, ClassificationExtension
from pystac.extensions.projection import ProjectionExtension
from pystac.extensions.raster import DataType, RasterBand, RasterExtension
from pystac.layout import TemplateLayoutStrategy
from rasterio.features import bounds
from rasterio.warp import transform_geom

from fapar.analysis.dates import Step
from fapar.analysis.places import lon_lat_over
from fapar.analysis.variables import Variable
from fapar.exporting.selection import Selection
from fapar.grid import LON_LAT, SINUSOIDAL, Grid

COLLECTION = "collection.json"


def label(selection: Selection, per: str, step: Step) -> str:
    """A step's year, month or first day."""
    return str(step.start.astype("M8[Y]" if per == "year" else "M8[M]" if selection.monthly else "M8[D]"))


def layer_file(selection: Selection, variable: Variable, step: Step) -> str:
    return f"{variable.name}_{label(selection, variable.per, step)}.tif"


def item_file(selection: Selection, per: str, step: Step) -> str:
    return f"{_identifier(selection)}_{label(selection, per, step)}.json"


def describe(selection: Selection, folder: Path) -> None:
    """Write an item for each date, and for each year if a variable is per year. Every link is relative."""
    geometry = _footprint(selection.grid)
    kinds = dict.fromkeys(variable.per for variable in selection.variables)
    items = [_item(selection, per, step, geometry) for per in kinds for step in selection.steps_of(per)]
    attrs = selection.attrs
    collection = pystac.Collection(
        _identifier(selection),
        f"Made by {attrs['source']}, after {attrs['references']}. {attrs['history']}.",
        pystac.Extent.from_items(items),
        title=selection.cube.title,
        license="other",
        extra_fields={"fapar:recipe": selection.cube.recipe, "fapar:status": attrs["fapar_status"]},
    )
    collection.extent.spatial.bboxes = [_box(geometry)]  # type: ignore[list-item]
    collection.add_items(items)
    collection.normalize_hrefs(str(folder.absolute()), TemplateLayoutStrategy(item_template="${id}.json"))
    collection.save(pystac.CatalogType.SELF_CONTAINED)


def _identifier(selection: Selection) -> str:
    return re.sub(r"[^A-Za-z0-9_]+", "-", selection.cube.title).strip("-")[:80] or "fapar"


def _item(selection: Selection, per: str, step: Step, geometry: dict[str, Any]) -> pystac.Item:
    start, end = (day.astype("M8[s]").item().replace(tzinfo=dt.UTC) for day in (step.start, step.end))
    last = end - dt.timedelta(seconds=1)  # STAC's range includes its end.
    name = item_file(selection, per, step).removesuffix(".json")
    item = pystac.Item(name, geometry, _box(geometry), start, {}, start_datetime=start, end_datetime=last)
    grid, crs = selection.grid, CRS(selection.grid.crs)
    authority = crs.to_authority(min_confidence=100)
    ProjectionExtension.ext(item, add_if_missing=True).apply(
        code=":".join(authority) if authority else None,
        wkt2=crs.to_wkt(),
        shape=list(grid.shape),
        transform=[grid.dx, 0, grid.x0, 0, grid.dy, grid.y0],
    )
    for variable in selection.variables:
        if variable.per == per:
            roles = ["metadata"] if variable.flags else ["data"]
            href = f"./{layer_file(selection, variable, step)}"
            item.add_asset(variable.name, pystac.Asset(href, variable.long_name, None, pystac.MediaType.COG, roles))
            _describe_band(item.assets[variable.name], selection.written_as(variable))
    return item


def _describe_band(asset: pystac.Asset, variable: Variable) -> None:
    band = RasterBand.create(
        nodata="nan" if math.isnan(variable.fill) else int(variable.fill),  # type: ignore[arg-type]
        data_type=DataType(variable.dtype.name),
        unit=variable.attrs.get("units") if variable.is_quantity else None,
        scale=variable.scale or 1,
        offset=variable.offset,
    )
    RasterExtension.ext(asset, add_if_missing=True).apply([band])
    if not variable.is_quantity:
        classes = [Classification.create(code, name=name) for code, name in variable.classes.items()]
        states = [Classification.create(0, name="no"), Classification.create(1, name="yes")]
        bits = [Bitfield.create(mask.bit_length() - 1, 1, states, name=name) for name, mask in variable.flags.items()]
        ClassificationExtension.ext(asset, add_if_missing=True).apply(classes or None, bits or None)


def _footprint(grid: Grid) -> dict[str, Any]:
    """The grid's outline as GeoJSON: anticlockwise, and cut in two at the antimeridian."""
    points = np.stack(lon_lat_over(grid), axis=-1).round(6)
    if grid.crs == SINUSOIDAL:  # Of the rows that are wholly off the globe, keep only the one at the tip.
        on_globe = np.flatnonzero(points[:, 0, 0] < points[:, -1, 0])
        points = points[max(0, on_globe[0] - 1) : on_globe[-1] + 2] if on_globe.size else points
    ring = np.concatenate([points[0, ::8], points[1:-1, -1], points[-1, ::-8], points[-2::-1, 0]])
    ring = ring[~np.isnan(ring).any(axis=1)]
    ring = ring[np.r_[True, (np.diff(ring, axis=0) != 0).any(axis=1)]]
    if grid.crs != SINUSOIDAL:
        ring[:, 0] = np.unwrap(ring[:, 0], period=360)
        ring[:, 0] += 360 * (ring[:, 0].min() < -180)
    if abs(ring[0, 0] - ring[-1, 0]) > 180:  # It circles a pole.
        south, north = (ring[:, 1].min(), 90) if ring[0, 1] > 0 else (-90, ring[:, 1].max())
        ring = np.array([(-180, south), (180, south), (180, north), (-180, north), (-180, south)], float)
    outline = {"type": "Polygon", "coordinates": [ring.tolist()]}
    return outline if ring[:, 0].max() <= 180 else transform_geom(LON_LAT, LON_LAT, outline, precision=6)


def _box(geometry: dict[str, Any]) -> list[float]:
    if geometry["type"] == "Polygon":
        return list(bounds(geometry))
    parts = sorted(bounds({"type": "Polygon", "coordinates": part}) for part in geometry["coordinates"])
    return [parts[-1][0], min(part[1] for part in parts), parts[0][2], max(part[3] for part in parts)]
