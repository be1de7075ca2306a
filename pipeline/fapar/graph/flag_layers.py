"""The `quality` and `caution` layers, from the leading input's marks and the products' flags."""

from collections.abc import Hashable, Sequence
from functools import partial

import numpy as np
import xarray as xr

from fapar_products import Caution, Quality
from fapar_products.arrays import elementwise
from fapar_products.flags import MISSING
from fapar_products.kernels import compiled, inlined, kernel_cube, prefer_wide_vectors
from fapar_products.retrievals import ANY_CLOUD, DISTANCE_SHIFT, ESTIMATED, NOT_GOOD, QUALITY_BITS, Condition

u4 = np.uint32
_MISSING, _ESTIMATED, _NOT_GOOD, _ANY_CLOUD = u4(MISSING), u4(ESTIMATED), u4(NOT_GOOD), u4(ANY_CLOUD)
_NOT_PROCESSED, _NOT_WRITTEN = u4(Quality.NOT_PROCESSED), u4(Caution.NOT_WRITTEN)
_SHADOW, _CIRRUS = u4(Condition.SHADOW), u4(Condition.CIRRUS)
_DOUBTFUL, _LAI_CLOUD, _LAI_SHADOW, _LAI_CIRRUS, _OVER_16, _OVER_32, _OVER_64 = (
    u4(Caution[name])
    for name in (
        *("DOUBTFUL_LAI", "LAI_CLOUD", "LAI_SHADOW", "LAI_CIRRUS"),
        *(f"NO_GOOD_LAI_IN_{days}_DAYS" for days in (16, 32, 64)),
    )
)


def quality_layer(marks: xr.DataArray, flags: Sequence[xr.DataArray], from_lai: bool) -> xr.DataArray:
    """The leading input's flags, and the others where there is a value for them to describe."""
    own_bits = u4(QUALITY_BITS if from_lai else 0xFFFFFFFF)
    return elementwise(partial(_join_flags, own_bits=own_bits), marks, *_by_shape(flags), dtype="u4")


def caution_layer(marks: xr.DataArray, cautions: Sequence[xr.DataArray]) -> xr.DataArray:
    """What the LAI's marks and the products give reason to doubt, where there is a value."""
    return elementwise(_join_cautions, marks, *_by_shape(cautions), dtype="u2")


def _by_shape(flags: Sequence[xr.DataArray]) -> list[xr.DataArray]:
    """Most flags are static or the same along a row. Joining those of a shape first keeps them small."""
    joined: dict[frozenset[Hashable], xr.DataArray] = {}
    for each in flags:
        dims = frozenset(each.dims)
        joined[dims] = joined[dims] | each if dims in joined else each
    return list(joined.values())


def _join_flags(marks: np.ndarray, *others: np.ndarray, own_bits: np.uint32) -> np.ndarray:
    quality = np.bitwise_and(marks, own_bits, dtype="u4", order="C")
    for flags in others:
        _add_flags(quality, kernel_cube(flags, "u4"))
    return quality


def _join_cautions(marks: np.ndarray, *others: np.ndarray) -> np.ndarray:
    added = np.zeros((), "u4")
    for cautions in others:
        added = added | cautions
    caution = np.empty(marks.shape, "u2")
    _set_cautions(kernel_cube(marks, "u4"), kernel_cube(added, "u4"), caution)
    return caution


@compiled
def _add_flags(quality: np.ndarray, flags: np.ndarray) -> None:
    """Set `flags`, repeated along its axes of length 1, where `quality` says that there is a value."""
    for t in range(quality.shape[0]):
        for y in range(quality.shape[1]):
            row, added = quality[t, y], flags[min(t, flags.shape[0] - 1), min(y, flags.shape[1] - 1)]
            if added.size > 1:
                for x in range(row.size):
                    row[x] = u4(row[x] | added[x]) if u4(row[x] & _MISSING) == 0 else row[x]
            elif added[0]:
                for x in range(row.size):
                    row[x] = u4(row[x] | added[0]) if u4(row[x] & _MISSING) == 0 else row[x]


@compiled
def _set_cautions(marks: np.ndarray, cautions: np.ndarray, caution: np.ndarray) -> None:
    prefer_wide_vectors()  # type: ignore[call-arg]
    for t in range(marks.shape[0]):
        for y in range(marks.shape[1]):
            own, row = marks[t, y], caution[t, y]
            added = cautions[min(t, cautions.shape[0] - 1), min(y, cautions.shape[1] - 1)]
            if added.size > 1:
                for x in range(row.size):
                    row[x] = _caution(own[x], added[x])
            else:
                everywhere = added[0]
                for x in range(row.size):
                    row[x] = _caution(own[x], everywhere)


@inlined
def _caution(marks: np.uint32, added: np.uint32) -> np.uint32:
    periods = u4(u4(marks >> u4(DISTANCE_SHIFT)) & u4(0xF))
    doubtful = periods > u4(4) if u4(marks & _ESTIMATED) else u4(marks & _NOT_GOOD) != 0
    bits = u4(added | (_DOUBTFUL if doubtful else u4(0)))
    bits = u4(bits | (_LAI_CLOUD if u4(marks & _ANY_CLOUD) else u4(0)))
    bits = u4(bits | (_LAI_SHADOW if u4(marks & _SHADOW) else u4(0)))
    bits = u4(bits | (_LAI_CIRRUS if u4(marks & _CIRRUS) else u4(0)))
    bits = u4(bits | (_OVER_16 if periods > u4(2) else u4(0)))
    bits = u4(bits | (_OVER_32 if periods > u4(4) else u4(0)))
    bits = u4(bits | (_OVER_64 if periods > u4(8) else u4(0)))
    bits = u4(0) if u4(marks & _MISSING) else bits
    return _NOT_WRITTEN if u4(marks & _NOT_PROCESSED) else bits
