"""The inputs beside LAI: how each one's stored values become physical ones."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np

from fapar.errors import RecipeError
from fapar.grid import Window
from fapar.recipe.inputs import AlbedoInput, Input, LandCoverInput, NumberInput
from fapar.sources.granule import OpenFile
from fapar.sources.regrid import Piece
from fapar_products._compiled.jit import compiled
from fapar_products.igbp import WATER

_BYTE_FILL = 255
_UNCLASSIFIED = 254
_ALBEDO_FILL = 32767
# Scaling in float32 can leave a value of exactly 1 a hair above it.
_DECIMALS = 6


def _land_cover(file: OpenFile, settings: LandCoverInput, origin: str) -> Piece:
    layer = file.layer(("LC_Type1", "Land_Cover_Type_1"))
    missing = (_UNCLASSIFIED, _BYTE_FILL, layer.nodata, settings.nodata)

    def read(window: Window) -> np.ndarray:
        classes = _masked(layer.read(window), missing)
        _check_range(classes, settings, origin)
        if (classes % 1 > 0).any():
            raise RecipeError(f"{origin} holds fractions, not classes; resample it by nearest neighbour or mode")
        classes[classes == 0] = WATER
        return classes

    return Piece(layer.grid, read)


def _albedo(file: OpenFile, settings: AlbedoInput, origin: str) -> Piece:
    layer = file.layer(("Albedo_WSA_vis",))
    inversion = file.layer(("BRDF_Albedo_Band_Mandatory_Quality_vis",))
    scale, offset = np.float32(layer.scale or 0.001), np.float32(layer.offset)

    def read(window: Window) -> np.ndarray:
        stored = np.ascontiguousarray(layer.read(window), "i2")
        kinds = np.ascontiguousarray(inversion.read(window), "u1")
        return _scale_albedo(stored.ravel(), kinds.ravel(), scale, offset).reshape(stored.shape)

    return Piece(layer.grid, read)


@compiled
def _scale_albedo(stored: np.ndarray, kinds: np.ndarray, scale: np.float32, offset: np.float32) -> np.ndarray:
    albedo = np.empty(stored.size, np.float32)
    for i in range(stored.size):
        # By value, since some granules' valid_range includes the fill. Both kinds of inversion count.
        usable = (stored[i] >= 0) & (stored[i] != _ALBEDO_FILL) & (kinds[i] != _BYTE_FILL)
        albedo[i] = np.float32(stored[i]) * scale + offset if usable else np.float32(np.nan)
    return albedo


def _number(file: OpenFile, settings: NumberInput, origin: str) -> Piece:
    layer = file.layer(())
    scale = settings.scale or layer.scale or 1

    def read(window: Window) -> np.ndarray:
        stored = layer.read(window)
        missing = [layer.nodata, settings.nodata]
        if stored.dtype == np.uint8 and _BYTE_FILL * scale > settings.limits.high * 1.01:
            missing.append(_BYTE_FILL)
        if settings.limits.low > 0:  # Then 0 is no value, but how exports often mark masked pixels.
            missing.append(0)
        values = (_masked(stored, missing).astype("f8") * scale + layer.offset).round(_DECIMALS)
        _check_range(values, settings, origin)
        return values.astype("f4")

    return Piece(layer.grid, read)


def _masked(stored: np.ndarray, missing: Any) -> np.ndarray:
    values = stored.astype("f4")
    for code in missing:
        if code is not None:
            values[stored == code] = np.nan
    return values


def _check_range(values: np.ndarray, settings: Input, origin: str) -> None:
    if (value := settings.limits.offender(values)) is not None:
        raise RecipeError(f"{origin}: {settings.out_of_range(value)}")


class MapKind(NamedTuple):
    """How often an input changes, how to decode it, and whether it holds classes."""

    cadence: Literal["static", "year", "period"]
    decode: Callable[[OpenFile, Any, str], Piece]
    classes: bool = False


_MAP_KINDS = {
    "land_cover": MapKind("year", _land_cover, classes=True),
    "albedo": MapKind("period", _albedo),
}


def map_kind(name: str) -> MapKind:
    """By recipe key."""
    return _MAP_KINDS.get(name, MapKind("static", _number))
