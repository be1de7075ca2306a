"""Weighted sums for each land-cover class on each date.

`Weights` suits cells of long runs, summed over many dates at once. A land-cover map changes class every few
pixels, and a curve needs each date apart. Reading each row in order of class makes the runs long again.
"""

import numpy as np

from fapar.summaries.weights import Runs
from fapar_products.kernels import compiled_by_type, kernel_cube, kernel_input

_NONE_LEFT_OUT = np.empty((0, 0, 0), bool)


class ClassWeights:
    """Of one window. `classes` has each pixel's, from 0 up to `count`."""

    def __init__(self, classes: np.ndarray, areas: np.ndarray, count: int) -> None:
        if classes.min() < 0 or classes.max() >= count:  # The kernel does not check its indices.
            raise ValueError(f"classes must be from 0 to {count - 1}")
        self._shape, self._count = classes.shape, count
        columns = np.argsort(classes, axis=1, kind="stable")
        runs = Runs.of_labels(*(np.take_along_axis(each, columns, axis=1) for each in (classes, areas)))
        self._order = kernel_input(columns + classes.shape[1] * np.arange(len(classes))[:, None], "u4")
        self._runs = kernel_input(np.column_stack([runs.first, runs.lengths, runs.cells]), "i8", (len(runs.first), 3))
        self._weights = kernel_input(runs.weights, "f8")

    def sums(self, stored: np.ndarray, fill: float, left_out: np.ndarray = _NONE_LEFT_OUT) -> np.ndarray:
        """By date: the weighted sum of the stored values in each class, above the sum of their weights."""
        if stored.shape[1:] != self._shape or (left_out.size and left_out.shape != stored.shape):
            raise ValueError(f"a block of {stored.shape} does not fit classes of {self._shape}")
        sums, dtype = np.zeros((len(stored), 2, self._count)), np.dtype(stored.dtype.name)
        blocks = kernel_cube(stored, dtype), kernel_cube(left_out.view("u1"), "u1")
        _add_by_class(*blocks, dtype.type(fill), self._order, self._runs, self._weights, sums)
        return sums


@compiled_by_type
def _add_by_class(
    stored: np.ndarray,
    left_out: np.ndarray,
    fill: float,
    order: np.ndarray,
    runs: np.ndarray,
    weights: np.ndarray,
    sums: np.ndarray,
) -> None:
    zero = stored.dtype.type(0) * 0  # In 64 bits: whole for whole numbers, which add up faster.
    for date in range(stored.shape[0]):
        values = stored[date].ravel()
        dropped = left_out[date].ravel() if left_out.size else left_out.ravel()
        for run in range(weights.size):
            pixels, total, count = order[runs[run, 0] : runs[run, 0] + runs[run, 1]], zero, 0
            for i in range(pixels.size):
                value = values[pixels[i]]
                valid = (value == value) & (value != fill)
                if dropped.size:
                    valid &= dropped[pixels[i]] == 0
                total += value * valid if value == value else zero
                count += valid
            sums[date, 0, runs[run, 2]] += weights[run] * total
            sums[date, 1, runs[run, 2]] += weights[run] * count
