"""The compiled loops over a block's pixels and a window's runs. They do not check their indices."""

import numpy as np

from fapar_products.kernels import compiled_by_type, prefer_wide_vectors

LEFT_OUT, AS_ZERO = 1, 2
"""Marks that overrule a pixel's value."""

WRITTEN = 1 << 32
"""Set in a union of flags if any pixel had been written."""

_COUNT_BIT = 39
MOST_PIXEL_DAYS = 2 ** (_COUNT_BIT - 16)
"""In a row of a block, for `add_whole_runs`."""


@compiled_by_type
def add_runs(
    stored: np.ndarray,
    days: np.ndarray,
    marks: np.ndarray,
    fill: float,
    zero: float,
    first_runs: np.ndarray,
    runs: np.ndarray,
    weights: np.ndarray,
    totals: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Adds each run's weighted total and count to its cell's. A value is missing if it is `fill` or NaN."""
    prefer_wide_vectors()  # type: ignore[call-arg]
    width = stored.shape[2]
    row_totals, row_counts = np.empty(width), np.empty(width)
    for row in range(stored.shape[1]):
        if first_runs[row] == first_runs[row + 1]:
            continue
        # Over the dates first, which vectorises, so that the runs are walked only once.
        row_totals[:], row_counts[:] = 0, 0
        for date in range(days.size):
            values, length = stored[date, row], days[date]
            if marks.size:
                row_marks = marks[date, row]
                for i in range(width):
                    value = zero if row_marks[i] == AS_ZERO else np.float64(values[i])
                    valid = (value == value) & (value != fill) & (row_marks[i] != LEFT_OUT)
                    row_totals[i] += value * length if valid else 0.0
                    row_counts[i] += length if valid else 0.0
            else:
                for i in range(width):
                    value = np.float64(values[i])
                    valid = (value == value) & (value != fill)
                    row_totals[i] += value * length if valid else 0.0
                    row_counts[i] += length if valid else 0.0
        for run in range(first_runs[row], first_runs[row + 1]):
            total = count = 0.0
            for i in range(runs[run, 0], runs[run, 1]):
                total += row_totals[i]
                count += row_counts[i]
            totals[runs[run, 2]] += weights[run] * total
            counts[runs[run, 2]] += weights[run] * count


@compiled_by_type
def add_whole_runs(
    stored: np.ndarray,
    days: np.ndarray,
    marks: np.ndarray,
    fill: float,
    zero: float,
    first_runs: np.ndarray,
    runs: np.ndarray,
    weights: np.ndarray,
    totals: np.ndarray,
    counts: np.ndarray,
) -> None:
    """The same in half the time, for up to 16 bits. One integer holds a total and, above it, a count."""
    prefer_wide_vectors()  # type: ignore[call-arg]
    width, no_value, as_zero = stored.shape[2], np.int32(fill if fill == fill else -1), np.int32(zero)
    row_sums, so_far = np.empty(width, np.int64), np.zeros(width + 1, np.int64)
    for row in range(stored.shape[1]):
        if first_runs[row] == first_runs[row + 1]:
            continue
        row_sums[:] = 0
        for date in range(days.size):
            values, length = stored[date, row], np.int32(days[date])
            counted = np.int64(length) << _COUNT_BIT
            if marks.size:
                row_marks = marks[date, row]
                for i in range(width):
                    value = as_zero if row_marks[i] == AS_ZERO else np.int32(values[i])
                    valid = (value != no_value) & (row_marks[i] != LEFT_OUT)
                    row_sums[i] += np.int32(value * length) + counted if valid else 0
            else:
                for i in range(width):
                    value = np.int32(values[i])
                    row_sums[i] += np.int32(value * length) + counted if value != no_value else 0
        # With sums from the row's start, a run costs the same whatever its length.
        running = 0
        for i in range(width):
            running += row_sums[i]
            so_far[i + 1] = running
        for run in range(first_runs[row], first_runs[row + 1]):
            both = so_far[runs[run, 1]] - so_far[runs[run, 0]]
            totals[runs[run, 2]] += weights[run] * (both & (1 << _COUNT_BIT) - 1)
            counts[runs[run, 2]] += weights[run] * (both >> _COUNT_BIT)


@compiled_by_type
def unite_runs(flags: np.ndarray, fill: int, first_runs: np.ndarray, runs: np.ndarray, union: np.ndarray) -> None:
    """Sets each run's flags in its cell's union."""
    prefer_wide_vectors()  # type: ignore[call-arg]
    row_union = np.empty(flags.shape[2], np.int64)
    for row in range(flags.shape[1]):
        if first_runs[row] == first_runs[row + 1]:
            continue
        row_union[:] = 0
        for date in range(flags.shape[0]):
            values = flags[date, row]
            for i in range(row_union.size):
                row_union[i] |= np.int64(values[i]) | WRITTEN if values[i] != fill else 0
        for run in range(first_runs[row], first_runs[row + 1]):
            seen = 0
            for i in range(runs[run, 0], runs[run, 1]):
                seen |= row_union[i]
            union[runs[run, 2]] |= seen
