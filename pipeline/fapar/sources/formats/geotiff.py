"""GeoTIFF on any grid, read by window through rioxarray."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import rasterio
import rioxarray
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from fapar.errors import RecipeError, damaged
from fapar.grid import Grid, Window
from fapar.recipe.inputs import Input
from fapar.sources.crs import recognise_crs
from fapar.sources.formats.downloads import local_copy
from fapar.sources.granule import Granule

# GDAL's default is 5% of the node's memory, for each worker on it.
_CACHE_BYTES = 32 * 1024**2
# Named, so that a file cannot be a VRT that points somewhere else.
_DRIVER = "GTiff"


@contextmanager
def open_file(granule: Granule, settings: Input) -> Iterator["GeoTiff"]:
    """Open a raster at the band that the recipe names."""
    path = granule.file.path
    try:
        with rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES), warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            with rasterio.open(local_copy(granule.file), driver=_DRIVER) as source:
                yield GeoTiff(source, path, settings)
    except RasterioError:
        raise damaged(path, "is truncated, damaged or not a GeoTIFF") from None


class GeoTiff:
    """An open raster, which is also its one layer."""

    def __init__(self, source: Any, path: str, settings: Input) -> None:
        self._path, self._local_path = path, source.name
        self._band = getattr(settings, "band", 1) - 1
        if self._band >= source.count:
            raise RecipeError(f"{path} has {source.count} band(s); correct `band`")
        place = source.transform
        if place.is_identity or place.b or place.d:
            raise RecipeError(f"{path} is rotated or not georeferenced; warp it to a north-up grid with gdalwarp")
        stated = getattr(settings, "crs", None)
        crs = recognise_crs(stated or (source.crs and source.crs.to_wkt()), abs(place.e), path, bool(stated))
        self.grid = Grid(crs, place.c, place.f, place.a, place.e, source.height, source.width)
        tags = source.tags() | source.tags(self._band + 1)
        scale, offset = source.scales[self._band], source.offsets[self._band]
        self.scale = scale if scale != 1 else _number(tags.get("scale_factor"), ignoring=1)
        self.offset = offset or _number(tags.get("add_offset")) or 0
        self.nodata = source.nodatavals[self._band]

    def layer(self, names: Sequence[str]) -> "GeoTiff":
        return self

    def read(self, window: Window) -> np.ndarray:
        try:
            with rioxarray.open_rasterio(  # type: ignore[union-attr]
                self._local_path, parse_coordinates=False, cache=False, lock=False, driver=_DRIVER
            ) as raster:
                return raster.variable[(self._band, *window.slices)].values
        except RasterioError:
            raise damaged(self._path, "is truncated or damaged") from None


def _number(text: str | None, ignoring: float | None = None) -> float | None:
    try:
        number = float(text or "")
    except ValueError:
        return None
    return None if number == ignoring else number
