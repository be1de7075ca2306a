"""LAI in a table: MODIS's counts told from values, and its fill codes from both."""

import logging
import re
from typing import Literal, NamedTuple

import numpy as np

from fapar.common.errors import RecipeError
from fapar.tables.cells import is_number
from fapar.tables.names import column_key
from fapar.tables.table import TextTable

log = logging.getLogger(__name__)

LAI_SCALE, FPAR_SCALE = 0.1, 0.01
MOST_COUNTS = 100
_FIRST_CODE, _LAST_CODE = 248, 255
_MOST_LAI = LAI_SCALE * MOST_COUNTS
# One of MODIS's values in ten is whole, so that a run of whole numbers is soon no accident.
_WHOLE_BY_CHANCE = 7
_MODIS_BAND = re.compile(r"_(?:500m|1km)(?:_|$)|m[coy]d15|v(?:np|j\d)15")

Provenance = Literal["scaled", "modis", "beside_modis", "unknown"]
"""What is known of a column: that its maker applies the scale; that it is MODIS's or VIIRS's band; that it has the
user's own name, and stands beside such bands; or nothing."""


class Decoded(NamedTuple):
    """Values with NaN where there is none, and the fill code that stood there, or 0."""

    values: np.ndarray
    codes: np.ndarray


def is_modis_band(name: str) -> bool:
    """Whether a name is one that only MODIS's and VIIRS's layers have."""
    return _MODIS_BAND.search(column_key(name)) is not None


def decoded(stored: np.ndarray, scale: float | np.ndarray, step: float = LAI_SCALE) -> Decoded:
    """Apply a scale. Codes are known whether or not they were scaled by the product's own `step`, as 254 and 25.4."""
    values = stored.copy() if np.all(scale == 1) else np.round(stored * scale, 10)
    codes = np.zeros(stored.shape, "u1")
    # In hundredths of LAI, 250 is an ordinary value.
    for counts in (np.where(np.asarray(scale) >= step, stored, 0), values / step):
        near = np.flatnonzero((counts > _FIRST_CODE - 0.5) & (counts < _LAST_CODE + 0.5))
        found = near[_is_whole(counts[near])]
        codes[found], values[found] = np.rint(counts[found]), np.nan
    return Decoded(values, codes)


def measured(stored: np.ndarray, step: float = LAI_SCALE) -> np.ndarray:
    """The numbers that can say something of the scale: no zeros, and nothing that may be a fill code."""
    values = decoded(stored, 1, step).values
    return values[values > 0]


def has_unscaled_codes(stored: np.ndarray) -> bool:
    """Whether there are fill codes as they stand among counts: 254, and not 25.4."""
    return bool(np.isin(stored, range(_FIRST_CODE, _LAST_CODE + 1)).any())


def are_whole(values: np.ndarray) -> bool:
    """Whether there are values, and all could be counts."""
    return bool(values.size and _is_whole(values).all())


def are_surely_counts(values: np.ndarray) -> bool:
    """For what is known to come from MODIS."""
    return are_whole(values) and (values.size > _WHOLE_BY_CHANCE or values.max() > _MOST_LAI)


def stated_scale(table: TextTable, stored: np.ndarray, step: float = LAI_SCALE) -> np.ndarray | None:
    """Each row's scale by the table's own column of them, unless it has been applied already."""
    if not (column := table.find("scale", "scale_factor", "lai_scale")):
        return None
    cells = table.cells(column)
    known = {cell: float(cell.replace(",", ".")) if is_number(cell) else np.nan for cell in set(cells)}
    scales = np.fromiter(map(known.__getitem__, cells), float, len(cells))
    has_value = ~np.isnan(stored)
    is_scale = (scales > 0) & (scales <= 1)
    if not (is_scale & has_value).any():
        log.info(f"The column `{column}` holds no factor from 0 to 1, so it is not taken for a scale.")
        return None
    table.refuse(column, has_value & ~is_scale, "is no scale, though other rows have one; fill it in")
    counts = measured(stored[scales < 1], step)
    if counts.size and not are_whole(counts) and counts.max() <= MOST_COUNTS * step:
        log.warning(f"warning: the values have fractions, which counts do not, so `{column}` is not applied again.")
        return None
    log.info(f"The values are multiplied by the column `{column}`.")
    return scales


def evident_scale(stored: np.ndarray, provenance: Provenance) -> float | None:
    """0.1 for counts, 1 for values, and None if the numbers could be either.

    How large they are settles little, since a desert's counts are a forest's values.
    """
    values = measured(stored)
    if not values.size:
        return 1
    if values.max() > MOST_COUNTS:
        # Among fractions it is one bad cell, which the check of limits names.
        return None if are_whole(values) else 1
    if provenance in ("unknown", "beside_modis"):
        if not are_whole(values):
            return 1
        from_modis = provenance == "beside_modis" or has_unscaled_codes(stored)
        return LAI_SCALE if from_modis and are_surely_counts(values) else None
    if provenance == "scaled" and values.max() <= _MOST_LAI:
        return 1
    if are_whole(values):
        return LAI_SCALE if are_surely_counts(values) else None
    if are_whole(values / LAI_SCALE):  # One pixel's values; or, if too high for that, a mixture.
        return 1 if values.max() <= _MOST_LAI else None
    return LAI_SCALE if values.max() > _MOST_LAI else None  # Means over an area, of counts or of values.


def scale_question(origin: str, column: str, stored: np.ndarray, option: str, step: float = LAI_SCALE) -> RecipeError:
    """The error that asks for the scale. `option` is what the user types before the number."""
    values = measured(stored, step)
    return RecipeError(
        f"{origin} does not say whether `{column}`, which runs from {values.min():g} to {values.max():g}, holds "
        f"counts or real values. Add {option}{step:g} if they are MODIS's counts, or {option}1 if they need no scale"
    )


def _is_whole(values: np.ndarray) -> np.ndarray:
    # Wide enough for what has been through float32.
    return np.abs(values - np.rint(values)) < 1e-4
