"""LAI, its special codes and its quality bits, from any product and format."""

from functools import cache

import numpy as np

from fapar.common.errors import FaparError, RecipeError, damaged
from fapar.grid.geometry import Grid, Window
from fapar.recipe.inputs import VIIRS, LaiInput
from fapar.sources.files.granule import Granule, StoredLayer
from fapar.sources.finding.inventory import Inventory
from fapar.sources.formats import OpenGranule
from fapar.sources.meaning.missing import is_any_of, is_missing
from fapar.sources.meaning.quality_bits import marks_by_byte
from fapar.sources.meaning.scaling import COUNT_SCALE, scale_of
from fapar_products import Quality
from fapar_products.kernels import compiled

SPECIAL_CODES = {
    249: Quality.UNCLASSIFIED,
    250: Quality.URBAN,
    251: Quality.WETLAND,
    252: Quality.PERMANENT_SNOW,
    253: Quality.BARREN,
    254: Quality.WATER,
    255: Quality.INPUT_FILL,
}
COMPANIONS = {"fpar": 0.01, "lai_stddev": 0.1}
"""The other layers of LAI granules that products can use, with their usual scales."""

_HIGHEST_COUNT, _FILL = 100, 255
_IMPOSSIBLE = int(Quality.UNREADABLE_GRANULE)
_REJECTED = int(Quality.REJECTED_BY_QC)


def read_lai(granule: Granule, inventory: Inventory, grid: Grid, lai: np.ndarray, flags: np.ndarray) -> None:
    """Decode a granule into its part of `lai` and `flags`, which lie on `grid`."""
    settings = inventory.settings
    assert isinstance(settings, LaiInput)
    with OpenGranule(granule, "lai", settings) as opened:
        layer = opened.layer()
        if (common := _overlap(grid, layer, opened.origin)) is None:
            return
        counts, values = _counts(layer, layer.read(common[1]), inventory, opened.origin)
        qc_layers = _qc_layers(opened, granule.product or "", settings)
        qc = [np.zeros_like(counts) if each is None else _bytes(each, grid, opened.origin) for each in qc_layers]
    scheme = _qc_scheme(granule.product, layer, opened.origin) if any(qc_layers) else None
    tables = (*_by_count(), *marks_by_byte(scheme, settings.quality))
    if _decode(counts, *qc, *tables, lai, flags, common[0].row, common[0].column) & _IMPOSSIBLE:
        raise damaged(granule.file.path, "holds LAI counts from 101 to 248, which the product never does")
    if values is not None:
        lai[common[0].slices] += values


def read_companion(name: str, granule: Granule, inventory: Inventory, grid: Grid, values: np.ndarray) -> None:
    """Decode one of COMPANIONS into its part of `values`, which lies on `grid`, if the granule has it."""
    with OpenGranule(granule, "lai", inventory.settings) as opened:
        layer = opened.optional(name)
        if layer is None or (common := _overlap(grid, layer, opened.origin)) is None:
            return
        stored = layer.read(common[1])
    # Untagged floats are counts or physical values as the LAI beside them is.
    is_physical = stored.dtype.kind == "f" and (inventory.settings.scale or inventory.assumed_scale) == 1
    physical = stored * (1.0 if is_physical else layer.scale or COMPANIONS[name]) + layer.offset
    possible = (physical >= 0) & (physical <= 1.001 * _HIGHEST_COUNT * COMPANIONS[name])
    values[common[0].slices] = np.where(possible & ~is_any_of(stored, layer.absences.codes), physical, np.nan)


def _overlap(grid: Grid, layer: StoredLayer, origin: str) -> tuple[Window, Window] | None:
    if grid.place_in(layer.grid) is None:
        raise FaparError(f"{origin} is on another grid than the other LAI files; move it out of the way")
    return grid.overlap(layer.grid)


def _counts(
    layer: StoredLayer, stored: np.ndarray, inventory: Inventory, origin: str
) -> tuple[np.ndarray, np.ndarray | None]:
    """MODIS's bytes for a layer. If it holds anything else: its special codes or 0, and its values apart."""
    settings = inventory.settings
    scale = scale_of(layer, stored, inventory, origin)
    if inventory.zeros_may_be_masks and (stored == 0).any():
        raise RecipeError(
            f"{origin} has zeros and no missing value, as Earth Engine exports with masked pixels do. Export "
            "with `noData`; or set `nodata: 0` to drop all zeros, or `nodata: none` to keep them."
        )
    if stored.ndim != 2:
        raise RecipeError(f"{origin} has a dimension besides time, y and x; select one level of it")
    as_modis_has_it = stored.dtype == np.uint8 and scale == COUNT_SCALE and not layer.offset
    if as_modis_has_it and settings.product and {*layer.absences.codes, settings.missing_code} <= {None, _FILL}:
        return np.ascontiguousarray(stored), None
    values = stored.astype("f8") * scale + layer.offset
    # The codes survive scaling as 24.9 to 25.5, which no LAI reaches.
    codes = np.rint(values / COUNT_SCALE)
    counts = np.where((codes >= min(SPECIAL_CODES)) & (codes <= _FILL), codes, 0).astype("u1")
    counts[(counts == 0) & is_missing(stored, layer, settings, scale)] = _FILL
    values[counts != 0] = 0
    if (value := settings.limits.offender(values)) is not None:
        raise RecipeError(f"{origin}: LAI {settings.out_of_range(value)}")
    return counts, values.astype("f4")


def _qc_layers(opened: OpenGranule, product: str, settings: LaiInput) -> list[StoredLayer | None]:
    """FparLai_QC and FparExtra_QC, each of which may be absent only if nothing depends on it."""
    if product.startswith("GLASS"):
        if settings.quality != "any":
            raise RecipeError("inputs.lai.quality: GLASS LAI has no quality layer; use `any`")
        return [None, None]
    needed = {"qc": settings.quality != "any", "extra_qc": settings.quality == "clear" and product.startswith(VIIRS)}
    return [
        opened.layer(role) if need or opened.granule.as_produced else opened.optional(role)
        for role, need in needed.items()
    ]


def _qc_scheme(product: str | None, layer: StoredLayer, origin: str) -> str:
    if product:
        return "viirs" if product.startswith(VIIRS) else "modis"
    file_name = origin.rpartition("/")[2]
    if "MCD15" in str(layer.attrs.get("SHORTNAME")) or "lai_500m" in f"{layer.attrs['name']} {file_name}".lower():
        return "modis"
    raise RecipeError(f"{origin} has QC layers, whose bits differ between MODIS and VIIRS; name its `product`")


def _bytes(layer: StoredLayer, grid: Grid, origin: str) -> np.ndarray:
    """A QC layer, which exports widen to other types."""
    common = _overlap(grid, layer, origin)
    assert common is not None
    stored = layer.read(common[1])
    if stored.dtype != np.uint8:
        stored = np.where((stored >= 0) & (stored <= _FILL), stored, _FILL).astype("u1")
    return np.ascontiguousarray(stored)


@cache
def _by_count() -> tuple[np.ndarray, np.ndarray]:
    """What each count means: its LAI, and its flags."""
    byte = np.arange(256)
    values = np.where(byte <= _HIGHEST_COUNT, byte * COUNT_SCALE, np.nan).astype("f4")
    flags = [0 if count <= _HIGHEST_COUNT else SPECIAL_CODES.get(count, _IMPOSSIBLE) for count in range(256)]
    return values, np.array(flags, "u4")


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
            lai_row[x] = values[_FILL if retrieval & _REJECTED else count]
            flags_row[x] = special if special else retrieval
            seen |= special
    return seen
