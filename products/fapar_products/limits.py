"""The values that a quantity can physically take."""

from dataclasses import dataclass
from math import inf

import numpy as np


class ImpossibleValueError(ValueError):
    """An input holds a value that its quantity cannot take. The message is all that a user needs."""


@dataclass(frozen=True)
class Limits:
    """A closed range. NaN always passes, since it means that there is no value."""

    low: float
    high: float

    def offender(self, values: np.ndarray) -> float | None:
        """A value outside the range, if there is one."""
        if values.size == 0 or self == UNCHECKED:
            return None
        lowest, highest = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
        if highest > self.high:
            return float(highest)
        return float(lowest) if lowest < self.low else None

    def check(self, name: str, values: np.ndarray, cure: str = "") -> None:
        """Raise ImpossibleValueError, naming the quantity, if any value is outside the range."""
        if (value := self.offender(values)) is not None:
            complaint = f"{name} must be from {self.low:g} to {self.high:g}, but holds {value:g}"
            raise ImpossibleValueError(f"{complaint}; {cure}" if cure else complaint)


UNCHECKED = Limits(-inf, inf)
FRACTION = Limits(0, 1)
# Below 24.8, so that MODIS's special codes are caught when they have been scaled as if they were LAI.
AREA_INDEX = Limits(0, 20)
# Regular canopies, and so some plot measurements, exceed 1.
CLUMPING = Limits(0, 1.5)
ZENITH = Limits(0, 180)
LATITUDE = Limits(-90, 90)
DAY_OF_YEAR = Limits(0, 367)
OPTICAL_DEPTH = Limits(0, 10)
