"""Read a window of a scene."""

import numpy as np
from rasterio.windows import Window as RasterWindow

from fapar.grid.geometry import Window
from fapar.sources.files.scene import Member, Scene, SceneBand
from fapar.sources.landsat.members import broken, member_grid, open_raster
from fapar_products import Quality
from fapar_products.models.landsat.spectra import SENSORS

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
_QA_FILL = 1
_FLAGS_BY_LOW_BYTE = np.bitwise_or.reduce(
    [(np.arange(256, dtype="u4") >> bit & 1) * np.uint32(flags) for bit, flags in _QA_PIXEL.items()]
)
# In QA_RADSAT: a pixel that TM or ETM+ dropped, and ground that terrain hid from OLI.
_UNSEEN = 1 << 9 | 1 << 11


def read_scene(scene: Scene, window: Window) -> tuple[np.ndarray, np.ndarray]:
    """Reflectance by band, row and column; and flags for where it is NaN."""
    if scene.damage:
        raise scene.damage
    flags = np.zeros((window.height, window.width), "u4")
    if scene.qa_pixel:
        flags = _FLAGS_BY_LOW_BYTE[_read(scene.qa_pixel, 1, scene, window).filled(_QA_FILL).astype("u1")]
    reflectance = np.empty((len(scene.bands), *flags.shape), "f4")
    for band, layer in zip(scene.bands, reflectance, strict=True):
        stored = _read(band.member, band.number, scene, window)
        layer[:] = stored.data.astype("f8") * band.scale + band.offset
        flags[is_fill(stored, band)] = Quality.INPUT_FILL
    if scene.qa_radsat:
        # Only the bands in use count: TM's blue saturates over ground that its other bands measure well.
        harmful = _UNSEEN | sum(1 << (number - 1) for number in SENSORS[scene.satellite].bands)
        spoilt = (_read(scene.qa_radsat, 1, scene, window).filled(0) & harmful) > 0
        flags[spoilt & (flags == 0)] = Quality.UNUSABLE_REFLECTANCE
    reflectance[:, flags > 0] = np.nan
    return reflectance, flags


def is_fill(stored: np.ma.MaskedArray, band: SceneBand) -> np.ndarray:
    """Where the file's mask or missing value, or one of the band's codes, says that there is no measurement."""
    # Not `isin`, which would compare a float32 file's values with a code in float64.
    coded = [stored.data == code for code in band.nodata]
    return np.logical_or.reduce([np.ma.getmaskarray(stored), np.isnan(stored.data), *coded])


def _read(member: Member, number: int, scene: Scene, window: Window) -> np.ma.MaskedArray:
    with open_raster(member) as raster:
        if scene.qa_pixel:  # Then each band has a file of its own, which a user may have worked on.
            grid = member_grid(raster, member, scene.grid.crs)
            if grid.place_in(scene.grid) != scene.grid.whole:
                raise broken(member, "is not on the same grid as the scene's other files")
            if raster.dtypes[0] != "uint16":
                raise broken(member, f"holds {raster.dtypes[0]}, not the USGS's uint16, so its scale is unknown")
        return raster.read(number, window=RasterWindow.from_slices(*window.slices), masked=True)
