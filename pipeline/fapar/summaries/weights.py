"""How much each pixel of a window counts in each cell, and the sums that every mean is made of.

A cell is whatever is averaged over: a cell of a coarse grid, a zone, a site's footprint or a land-cover class.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fapar.reading.variables import Variable
from fapar.summaries.kernels import MOST_PIXEL_DAYS, add_runs, add_whole_runs, unite_runs
from fapar_products.kernels import kernel_cube, kernel_input

_NO_MARKS = np.empty((0, 0, 0), "u1")


class Runs(NamedTuple):
    """Runs of pixels along a row that count alike in one cell. `first` holds flat indices in the window."""

    first: np.ndarray
    lengths: np.ndarray
    cells: np.ndarray
    weights: np.ndarray

    @classmethod
    def of_pixels(cls, width: int, cell: int, pixels: np.ndarray, weights: Any = 1.0) -> "Runs":
        """From the flat indices of one cell's pixels, in order."""
        weights = np.broadcast_to(weights, pixels.shape)
        begins = pixels % width == 0
        begins[:1] = True
        begins[1:] |= (np.diff(pixels) != 1) | (weights[1:] != weights[:-1])
        first = np.flatnonzero(begins)
        lengths = np.diff(first, append=pixels.size)
        return cls(pixels[first], lengths, np.full(first.size, cell), weights[first])._that_count()

    @classmethod
    def of_labels(cls, labels: np.ndarray, weights: np.ndarray | None = None) -> "Runs":
        weights = np.broadcast_to(1.0 if weights is None else weights, labels.shape)
        begins = np.ones(labels.shape, bool)
        begins[:, 1:] = (labels[:, 1:] != labels[:, :-1]) | (weights[:, 1:] != weights[:, :-1])
        first = np.flatnonzero(begins)
        places = np.divmod(first, labels.shape[1])
        return cls(first, np.diff(first, append=labels.size), labels[places], weights[places])._that_count()

    def _that_count(self) -> "Runs":
        counts = (self.cells >= 0) & (self.weights > 0)
        return Runs(*(each[counts] for each in self))


_NO_RUNS = Runs(*np.empty((4, 0), "i8"))


@dataclass(frozen=True)
class Weights:
    """A window's runs, row by row. Cells may overlap.

    `cells` holds the cells' numbers, in order, and every sum has a place for each. `runs` holds
    each run's first column, the column after its last, and its cell's place. Row i has the runs
    from `first_runs[i]` up to `first_runs[i + 1]`.
    """

    shape: tuple[int, int]
    cells: np.ndarray
    first_runs: np.ndarray
    runs: np.ndarray
    weights: np.ndarray

    @classmethod
    def of_labels(cls, labels: np.ndarray, weights: np.ndarray | None = None) -> "Weights":
        """From a map of each pixel's one cell. A pixel with a negative label or no weight is left out."""
        return cls.of_runs(labels.shape, [Runs.of_labels(labels, weights)])

    @classmethod
    def of_runs(cls, shape: tuple[int, int], runs_by_cell: Iterable[Runs]) -> "Weights":
        first, lengths, cells, weights = map(np.concatenate, zip(_NO_RUNS, *runs_by_cell, strict=True))
        order = np.argsort(first, kind="stable")
        rows, columns = np.divmod(first[order], shape[1])
        numbers, places = np.unique(cells[order], return_inverse=True)
        runs = kernel_input(np.column_stack([columns, columns + lengths[order], places]), "u4", (len(order), 3))
        first_runs = kernel_input(np.searchsorted(rows, np.arange(shape[0] + 1)), "i8")
        return cls(shape, numbers.astype("i8"), first_runs, runs, kernel_input(weights[order], "f8"))

    def totals(self) -> np.ndarray:
        """The sum of each cell's weights."""
        first, end, places = self.runs.T
        return np.bincount(places, (end - first) * self.weights, len(self.cells))

    def sums(self, stored: np.ndarray, variable: Variable, days: Sequence[int] | None = None) -> np.ndarray:
        """The weighted sum of a variable's physical values in each cell, above the sum of their weights."""
        sums = np.zeros((2, len(self.cells)))
        self.add(sums, stored, variable, days)
        sums[0] = sums[0] * (variable.scale or 1) + sums[1] * variable.offset
        return sums

    def amount(self, chosen: np.ndarray, days: Sequence[int] | None = None) -> np.ndarray:
        """The sum of the weights of the pixels where `chosen` is true."""
        sums = np.zeros((2, len(self.cells)))
        self._add(sums, chosen.view("u1"), days, _NO_MARKS, np.nan, 0.0)
        return sums[0]

    def add(
        self,
        sums: np.ndarray,
        stored: np.ndarray,
        variable: Variable,
        days: Sequence[int] | None = None,
        marks: np.ndarray | None = None,
    ) -> None:
        """Add to sums of values as they are stored. Those of whole numbers are exact, in whatever order they come."""
        zero = -variable.offset / (variable.scale or 1)
        self._add(sums, stored, days, _NO_MARKS if marks is None else marks, float(variable.fill), zero)

    def union(self, flags: np.ndarray, fill: int) -> np.ndarray:
        """Every flag that a written pixel of each cell has, and WRITTEN."""
        union = np.zeros(len(self.cells), "i8")
        unite_runs(self._checked(flags), int(fill), self.first_runs, self.runs, union)
        return union

    def _add(
        self, sums: np.ndarray, stored: np.ndarray, days: Any, marks: np.ndarray, fill: float, zero: float
    ) -> None:
        stored = self._checked(stored)
        days = kernel_input(np.broadcast_to(1 if days is None else days, len(stored)), "f8")
        runs = self.first_runs, self.runs, self.weights
        is_small = stored.dtype in ("u1", "u2") and days.sum() * self.shape[1] < MOST_PIXEL_DAYS
        kernel = add_whole_runs if is_small and (zero == 0 or not marks.size) else add_runs
        kernel(stored, days, kernel_cube(marks, "u1"), fill, zero, *runs, sums[0], sums[1])

    def _checked(self, block: np.ndarray) -> np.ndarray:
        if block.shape[-2:] != self.shape:  # The kernels do not check their indices.
            raise ValueError(f"a block of {block.shape} does not fit weights of {self.shape}")
        return kernel_cube(block, block.dtype.name)
