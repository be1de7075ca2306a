"""A vector file as a table: each feature's fields, and its place in degrees."""

import logging
import warnings
from json import JSONDecodeError
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fapar.common.errors import FaparError, abbreviate, missing_extra
from fapar.grid.geometry import LON_LAT, transformer
from fapar.grid.vectors import read_layer
from fapar.tables.frames import frame_as_table
from fapar.tables.layout import Wanted
from fapar.tables.names import column_key
from fapar.tables.table import TextTable

log = logging.getLogger(__name__)

SUFFIXES = (".geojson", ".json", ".shp", ".gpkg", ".kml", ".kmz", ".fgb")


def read_features(path: Path, origin: str, wanted: Wanted) -> TextTable:
    """`latitude` and `longitude` are the geometry's, whatever the fields say. Rows are numbered from 1."""
    try:
        import pyogrio
        import shapely
    except ImportError:
        raise missing_extra("vector", f"Reading {origin}") from None

    def only_layer(source: Path | bytes) -> tuple[Any, ...]:
        layers = [name for name, geometry in pyogrio.list_layers(source) if geometry]
        if len(layers) > 1:
            raise FaparError(f"{origin} has several layers: {abbreviate(layers)}. Save the one to use on its own")
        layer = layers[0] if layers and isinstance(source, Path) else 0
        return pyogrio.raw.read(source, layer=layer, datetime_as_string=True)

    try:
        with warnings.catch_warnings(action="ignore"):
            meta, _, shapes, fields = read_layer(path, origin, only_layer)
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, JSONDecodeError):
        parts = ", with its .shx and .dbf files beside it" if path.suffix.lower() == ".shp" else ""
        raise FaparError(f"{origin} cannot be read as a vector file; check that it is whole{parts}") from None
    except UnicodeError:
        raise FaparError(f"{origin} is not in a known encoding; save it again in UTF-8") from None
    columns = dict(zip(meta["fields"], fields, strict=True))
    if shapes is not None and not shapely.is_missing(geometries := shapely.from_wkb(shapes)).all():
        if larger := int((shapely.get_num_coordinates(geometries) > 1).sum()):
            log.warning(f"warning: {larger:,} feature(s) of {origin} are not points. Each is taken at its centre.")
        x, y = shapely.bounds(shapely.centroid(geometries)).T[:2]
        columns = {name: each for name, each in columns.items() if column_key(name) not in ("latitude", "longitude")}
        columns |= _in_degrees(x, y, meta["crs"], origin)
    return frame_as_table(pd.DataFrame(columns), origin, wanted, first_row=1)


def _in_degrees(x: np.ndarray, y: np.ndarray, crs: str | None, origin: str) -> dict[str, np.ndarray]:
    if crs is not None:
        x, y = transformer(crs, LON_LAT).transform(x, y)
    elif (np.abs(y) > 90).any() or (np.abs(x) > 360).any():
        raise FaparError(f"{origin} is not in degrees, and does not say its projection; put its .prj file beside it")
    else:
        log.warning(f"warning: {origin} does not say its projection, and is read as longitude and latitude.")
    # To a tenth of a millimetre, which drops the transformation's rounding errors.
    return {"latitude": np.round(y, 9), "longitude": np.round(x, 9)}
