"""Read a window of a scene."""

from typing import Any

import numpy as np
from rasterio.windows import Window as RasterWindow

from fapar.errors import RecipeError
from fapar.grid import Grid, Window
from fapar.sources.crs import recognise_crs
from fapar.sources.landsat.parts import broken, open_raster
from fapar.sources.landsat.scene import Part, Scene
from fapar_products import Quality

# By bit. Bit 6, "clear", is no guide: shadow and snow can be clear.
_QA_PIXEL = {
    0: Quality.INPUT_FILL,
    1: Quality.REJECTED_BY_QC | Quality.CLOUD,  # Dilated cloud.
    2: Quality.REJECTED_BY_QC | Quality.CLOUD,  # Cirrus, on OLI only.
    3: Quality.REJECTED_BY_QC | Quality.CLOUD,
    4: Quality.REJECTED_BY_QC | Quality.CLOUD_SHADOW,
    5: Quality.REJECTED_BY_QC | Quality.SNOW,
    7: Quality.WATER,
}
_FLAGS_BY_LOW_BYTE = np.bitwise_or.reduce(
    [(np.arange(256, dtype="u4") >> bit & 1) * np.uint32(flags) for bit, flags in _QA_PIXEL.items()]
)


def read_scene(scene: Scene, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """On a grid whose pixels coincide with the scene's: reflectance by band, and flags for where it is NaN."""
    reflectance = np.full((len(scene.bands), *grid.shape), np.nan, "f4")
    flags = np.full(grid.shape, Quality.NO_GRANULE, "u4")
    if (shared := grid.overlap(scene.grid)) is None:
        return reflectance, flags
    inside, window = shared
    found = flags[inside.slices]
    found[:] = _FLAGS_BY_LOW_BYTE[_read(scene.qa_pixel, 1, scene, window).astype("u1")] if scene.qa_pixel else 0
    for band, layer in zip(scene.bands, reflectance, strict=True):
        stored = _read(band.part, band.number, scene, window)
        layer[inside.slices] = stored.astype("f8") * band.scale + band.offset
        found[np.isin(stored, band.nodata) | np.isnan(stored)] = Quality.INPUT_FILL
    reflectance[:, flags > 0] = np.nan
    return reflectance, flags


def grid_of(raster: Any, path: str, crs: str | None = None) -> Grid:
    """An open raster's grid. `crs` is the recipe's, if it gives one."""
    place = raster.transform
    if place.is_identity or place.b or place.d:
        raise RecipeError(f"{path} is rotated or not georeferenced; warp it to a north-up grid with gdalwarp")
    system = recognise_crs(crs or (raster.crs and raster.crs.to_wkt()), abs(place.e), path, bool(crs))
    return Grid(system, place.c, place.f, place.a, place.e, raster.height, raster.width)


def _read(part: Part, number: int, scene: Scene, window: Window) -> np.ndarray:
    with open_raster(part) as raster:
        grid = scene.grid
        if raster.shape != grid.shape or not np.allclose(
            raster.transform[:6], (grid.dx, 0, grid.x0, 0, grid.dy, grid.y0), rtol=1e-9, atol=0
        ):
            raise broken(part, "is not on the same grid as the scene's other files")
        if scene.qa_pixel and raster.dtypes[0] != "uint16":
            raise broken(part, f"holds {raster.dtypes[0]}, not the USGS's uint16, so its scale is unknown")
        return raster.read(number, window=RasterWindow(window.column, window.row, window.width, window.height))
