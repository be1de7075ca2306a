"""MCD15 and its relatives: LAI, its special codes and its quality bits."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from fapar.errors import FaparError, damaged
from fapar.grid import Grid
from fapar.recipe.inputs import LaiInput
from fapar.sources.formats import open_granule
from fapar.sources.granule import Granule
from fapar_products import Quality
from fapar_products._compiled.jit import compiled


class LaiProduct(NamedTuple):
    """What a product's layers are called, and its usual pixels on a tile's side."""

    pixels: int
    lai: tuple[str, ...]
    qc: tuple[str, ...] = ("FparLai_QC",)
    extra_qc: tuple[str, ...] = ("FparExtra_QC",)


LAI_PRODUCTS = {
    **dict.fromkeys(("MCD15A2H", "MOD15A2H", "MYD15A2H"), LaiProduct(2400, ("Lai_500m",))),
    **dict.fromkeys(("MCD15A2", "MOD15A2", "MYD15A2"), LaiProduct(1200, ("Lai_1km",))),
}

SPECIAL_CODES = {
    249: Quality.UNCLASSIFIED,
    250: Quality.URBAN,
    251: Quality.WETLAND,
    252: Quality.PERMANENT_SNOW,
    253: Quality.BARREN,
    254: Quality.WATER,
    255: Quality.INPUT_FILL,
}
_HIGHEST_COUNT = 100
_IMPOSSIBLE = int(Quality.UNREADABLE_GRANULE)
_REJECTED = int(Quality.REJECTED_BY_QC)


def tile_pixels(granule: Granule, settings: LaiInput) -> int:
    """The number of pixels on a side of the granule."""
    with open_granule(granule, settings) as file:
        return file.layer(LAI_PRODUCTS[settings.product].lai).grid.width


def read_lai(granule: Granule, settings: LaiInput, grid: Grid, lai: np.ndarray, flags: np.ndarray) -> None:
    """Decode a granule into its part of `lai` and `flags`, which lie on `grid`."""
    product, path = LAI_PRODUCTS[settings.product], granule.file.path
    with open_granule(granule, settings) as file:
        layers = [file.layer(names) for names in (product.lai, product.qc, product.extra_qc)]
        if any(grid.offset_in(layer.grid) is None for layer in layers):
            raise FaparError(f"{path} has another pixel size than the other LAI granules; move it out of the way")
        if (shared := grid.overlap(layers[0].grid)) is None:
            return
        stored = tuple(np.ascontiguousarray(layer.read(shared[1])) for layer in layers)
    if any(values.dtype != np.uint8 for values in stored):
        raise damaged(path, f"does not hold the 8-bit layers of {settings.product}")
    tables = _tables(layers[0].scale or 0.1, layers[0].offset, settings.quality)
    if _decode(*stored, *tables, lai, flags, shared[0].row, shared[0].column) & _IMPOSSIBLE:
        raise damaged(path, "holds LAI counts from 101 to 248, which the product never does")


COMPANIONS = {
    "fpar": (("Fpar_500m", "Fpar_1km"), 0.01),
    "lai_stddev": (("LaiStdDev_500m", "LaiStdDev_1km"), 0.1),
}


def read_companion(name: str, granule: Granule, settings: LaiInput, grid: Grid, values: np.ndarray) -> None:
    """Decode one of COMPANIONS into its part of `values`, which lies on `grid`."""
    names, scale = COMPANIONS[name]
    with open_granule(granule, settings) as file:
        layer = file.layer(names)
        if shared := grid.overlap(layer.grid):
            counts = layer.read(shared[1])
            values[shared[0].slices] = np.where(counts <= _HIGHEST_COUNT, counts * (layer.scale or scale), np.nan)


@cache
def _tables(scale: float, offset: float, quality: str) -> Sequence[np.ndarray]:
    """What each byte means: LAI by count, and flags by count, by FparLai_QC and by FparExtra_QC."""
    byte = np.arange(256)
    values = np.where(byte <= _HIGHEST_COUNT, byte * scale + offset, np.nan).astype("f4")
    by_count = [0 if count <= _HIGHEST_COUNT else SPECIAL_CODES.get(count, _IMPOSSIBLE) for count in range(256)]
    main = byte >> 5 <= 1  # With or without saturation.
    cloudless = np.isin(byte >> 3 & 3, (0, 3))  # Clear, or undefined and assumed clear.
    accepted = {"any": np.ones(256, bool), "main": main, "clear": main & cloudless}[quality]
    by_qc = np.where(accepted, np.where(main, 0, Quality.BACKUP_ALGORITHM), _REJECTED)
    by_extra_qc = np.where((byte & 4 != 0) & (byte != 255), Quality.SNOW, 0)
    return values, *(np.array(table, "u2") for table in (by_count, by_qc, by_extra_qc))


@compiled
def _decode(
    counts: np.ndarray,
    qc: np.ndarray,
    extra_qc: np.ndarray,
    values: np.ndarray,
    by_count: np.ndarray,
    by_qc: np.ndarray,
    by_extra_qc: np.ndarray,
    lai: np.ndarray,
    flags: np.ndarray,
    top: int,
    left: int,
) -> int:
    seen = 0
    for y in range(counts.shape[0]):
        lai_row, flags_row = lai[top + y, left:], flags[top + y, left:]
        for x in range(counts.shape[1]):
            count = counts[y, x]
            special, retrieval = by_count[count], by_qc[qc[y, x]] | by_extra_qc[extra_qc[y, x]]
            lai_row[x] = values[255 if retrieval & _REJECTED else count]
            flags_row[x] = special if special else retrieval
            seen |= special
    return seen
