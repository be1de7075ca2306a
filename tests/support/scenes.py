"""Collection 2 scenes written at test time, and a stand-in for a slow table."""

import tarfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

CLEAR = 5440
CORNER = (600_015, -3_700_005)
BAND_NUMBERS = {"LT04": (2, 3, 4), "LT05": (2, 3, 4), "LE07": (2, 3, 4), "LC08": (3, 4, 5), "LC09": (3, 4, 5)}


def scene_name(date="19980308", sensor="LT05", place="090084", level="L2SP", made="20200909"):
    return f"{sensor}_{level}_{place}_{date}_{made}_02_T1"


def vegetation(height=8, width=10, seed=0):
    """Green, red and near-infrared, from sparse to dense, on the steps that Collection 2 can store."""
    cover = np.random.default_rng(seed).random((height, width))
    bands = np.array([0.10 - 0.05 * cover, 0.11 - 0.08 * cover, 0.2 + 0.2 * cover])
    return np.round((bands + 0.2) / 2.75e-5) * 2.75e-5 - 0.2


def write_raster(path, bands, shift=(0, 0), crs="EPSG:32655", **options):
    import rasterio

    bands = bands.reshape(-1, *bands.shape[-2:])
    place = rasterio.Affine(30, 0, CORNER[0] + 30 * shift[1], 0, -30, CORNER[1] - 30 * shift[0])
    count, height, width = bands.shape
    with rasterio.open(path, "w", "GTiff", width, height, count, crs, place, bands.dtype, **options) as raster:
        raster.write(bands)
    return path


def write_scene(folder, name=None, bands=None, qa=CLEAR, sza=40, tar=False, radsat=None, **placing):
    """The other bands hold a reflectance of 0.9, so that reading a wrong one shows."""
    name, bands = name or scene_name(), vegetation() if bands is None else bands
    folder.mkdir(parents=True, exist_ok=True)
    by_number = dict.fromkeys(range(1, 6), np.full(bands[0].shape, 0.9))
    by_number |= zip(BAND_NUMBERS[name[:4]], bands, strict=True)
    for number, values in by_number.items():
        write_raster(folder / f"{name}_SR_B{number}.TIF", np.round((values + 0.2) / 2.75e-5).astype("u2"), **placing)
    write_raster(folder / f"{name}_QA_PIXEL.TIF", np.full(bands[0].shape, qa, "u2"), **placing)
    if radsat is not None:
        write_raster(folder / f"{name}_QA_RADSAT.TIF", np.full(bands[0].shape, radsat, "u2"), **placing)

    def scaling(scale, offset):
        return [
            f"REFLECTANCE_{term}_BAND_{n} = {v}" for term, v in (("MULT", scale), ("ADD", offset)) for n in by_number
        ]

    groups = {
        "PRODUCT_CONTENTS": [f'LANDSAT_PRODUCT_ID = "{name}"'],
        "IMAGE_ATTRIBUTES": [f"SUN_ELEVATION = {90 - sza}"],
        "LEVEL2_SURFACE_REFLECTANCE_PARAMETERS": scaling(2.75e-5, -0.2),
        "LEVEL1_RADIOMETRIC_RESCALING": scaling(2e-5, -0.1),
    }
    lines = [line for group, keys in groups.items() for line in (f"GROUP = {group}", *keys, f"END_GROUP = {group}")]
    (folder / f"{name}_MTL.txt").write_text("\n".join([*lines, "END\n"]))
    if tar:
        with tarfile.open(folder / f"{name}.tar", "w") as archive:
            for file in sorted(folder.glob(f"{name}_*")):
                archive.add(file, file.name)
                file.unlink()
    return folder


@dataclass(frozen=True)
class CountedBuild:
    """A precomputed array that leaves a mark in `tally` each time that it is built."""

    tally: str
    seconds: float = 0
    label = "counted"

    @property
    def builds(self):
        return len(Path(self.tally).read_text())

    def identity(self):
        return self.tally

    def build(self):
        with Path(self.tally).open("a") as marks:
            marks.write("x")
        time.sleep(self.seconds)
        return np.arange(1000)

    def ready(self, array):
        return array
