"""Any reflectance GeoTIFF as a scene, with what the file cannot say taken from the recipe."""

import numpy as np

from fapar.errors import RecipeError
from fapar.recipe.reflectance import ReflectanceInput
from fapar.sources.landsat.parts import open_raster
from fapar.sources.landsat.pixels import grid_of
from fapar.sources.landsat.scene import Band, Part, Scene
from fapar.sources.listing import File

_SAMPLE_SIDE = 200
# Medians of the near-infrared that no surface has, not even snow or deep water.
_BRIGHTEST, _DARKEST = 1.5, 1e-3


def describe_geotiff(file: File, settings: ReflectanceInput) -> Scene:
    """RecipeError if the file lacks a band, or if its values cannot be reflectances."""
    assert settings.bands and settings.date and settings.satellite and settings.sza is not None  # noqa: PT018
    part, bands = Part(file), []
    with open_raster(part) as raster:
        grid = grid_of(raster, file.path, settings.crs)
        for name, number in settings.bands:
            if number > raster.count:
                raise RecipeError(f"inputs.reflectance.bands.{name}: {file.path} has only {raster.count} band(s)")
            index = number - 1
            scale = settings.scale or raster.scales[index]
            offset = raster.offsets[index] if settings.offset is None else settings.offset
            nodata = tuple(code for code in (raster.nodatavals[index], settings.nodata) if code is not None)
            bands.append(Band(part, number, scale, offset, nodata))
        nir = bands[-1]
        stored = raster.read(nir.number, out_shape=tuple(min(side, _SAMPLE_SIDE) for side in grid.shape))
    stored = stored[(stored > 0) & ~np.isin(stored, nir.nodata)]
    if stored.size and not _DARKEST <= (median := np.median(stored) * nir.scale + nir.offset) <= _BRIGHTEST:
        raise RecipeError(
            f"inputs.reflectance: {file.path} has a median near-infrared reflectance of {median:.3g}; correct `scale` "
            "and `offset`, which are 0.0000275 and -0.2 for Collection 2, and 0.0001 and 0 for Collection 1"
        )
    return Scene(file.name, "scene", settings.date, settings.satellite, settings.sza, grid, tuple(bands))
