"""The one resampler: rasters onto the output's grid, and a cube onto an export's.

Each pixel is sampled at its centre, or at a regular pattern of points, placed by exact transforms.
Unlike GDAL's approximating warper, that gives the same value whatever window the pixel is read in.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fapar.grid.geometry import Grid, Window
from fapar.grid.places import pixels_at

MOST_SAMPLES_PER_SIDE = 16
_SAMPLES_AT_ONCE = 3_000_000
# In pixels. It decides the points that lie on a pixel's edge, which rounding would decide by window.
_NUDGE = 1e-6


class Piece(NamedTuple):
    """A raster whose `read` gives physical float32 values, with special codes already NaN."""

    grid: Grid
    read: Callable[[Window], np.ndarray]


class Nearest:
    """Gives each of a grid's pixels the one under its centre, in some `parts` of a source. It can be used often."""

    def __init__(self, source: Grid, parts: Sequence[Window], target: Grid, nudge: float = 0) -> None:
        self._shape = target.shape
        # What to read, which of its pixels to take, and where they go. Coinciding pixels are taken whole.
        self._links: list[tuple[Window, np.ndarray | None, Any]] = []
        if place := target.place_in(source):
            self._links = [(part, None, part.relative_to(place)) for part in place.parts_in(parts)]
            return
        inside, rows, columns = pixels_at(source, target.crs, target.x[None, :], target.y[:, None], nudge)
        targets = np.flatnonzero(inside).astype("i4")
        for top, left, bottom, right in (part.edges for part in parts):
            taken = (rows >= top) & (rows < bottom) & (columns >= left) & (columns < right)
            if taken.any():
                used = Window.around_pixels(rows[taken], columns[taken])
                sources = (rows[taken] - used.row).astype("i8") * used.width + columns[taken] - used.column
                self._links.append((used, sources, targets[taken]))

    def sample(self, read: Callable[[Window], np.ndarray], fill: np.generic, *layers: int) -> np.ndarray:
        """From a function that reads windows of the source, after any axes of length `layers`."""
        if self._links and self._links[0][1] is None and self._links[0][2] == (0, 0, *self._shape):
            return read(self._links[0][0])
        values = np.full((*layers, *self._shape), fill)
        for window, sources, targets in self._links:
            block = read(window)
            if sources is None:
                values[..., *targets.slices] = block
                continue
            for layer in np.ndindex(layers):
                values[layer].reshape(-1)[targets] = block[layer].reshape(-1)[sources]
        return values


def regrid(pieces: Sequence[Piece], target: Grid, classes: bool = False) -> np.ndarray:
    """A mosaic on `target`: classes by majority, numbers by mean, else NaN. Earlier pieces cover later ones."""
    per_side = max((_samples_per_side(piece.grid, target) for piece in pieces), default=1)
    if per_side == 1:
        return _mosaic(pieces, target)
    rows = max(1, _SAMPLES_AT_ONCE // (target.width * per_side**2))
    bands = []
    for band in target.blocks_under(target.whole, (rows, target.width)):
        samples = _mosaic(pieces, target.window(band).finer(per_side))
        by_pixel = [samples[i::per_side, j::per_side] for i in range(per_side) for j in range(per_side)]
        bands.append(_commonest(by_pixel) if classes else _mean(by_pixel))
    return np.concatenate(bands)


def majority(votes: np.ndarray, classes: Sequence[float] | np.ndarray | None = None) -> np.ndarray:
    """The class with the most votes, in float32; NaN where there is no vote.

    `votes` holds counts or areas, with the ascending `classes` (by default 0, 1, 2...) along its
    first axis. A tie goes to the lowest class, and so to land, since water is 17.
    """
    codes = np.arange(len(votes), dtype="f4") if classes is None else np.asarray(classes, "f4")
    return np.where(votes.any(axis=0), codes[votes.argmax(axis=0)], np.float32(np.nan))


def _samples_per_side(source: Grid, target: Grid) -> int:
    ratio = target.pixel_metres / source.pixel_metres
    if ratio < 1.05:
        return 1
    if target.finer(round(ratio)).place_in(source) is not None:
        return round(ratio)
    return min(MOST_SAMPLES_PER_SIDE, math.ceil(2 * ratio - 1e-6))


def _mosaic(pieces: Sequence[Piece], target: Grid) -> np.ndarray:
    mosaic = None
    for piece in pieces:
        values = Nearest(piece.grid, [piece.grid.whole], target, _NUDGE).sample(piece.read, np.float32(np.nan))
        mosaic = values if mosaic is None else np.where(np.isnan(mosaic), values, mosaic)
    return np.full(target.shape, np.nan, "f4") if mosaic is None else mosaic


def _mean(samples: list[np.ndarray]) -> np.ndarray:
    total, count = np.zeros(samples[0].shape), np.zeros(samples[0].shape, "u4")
    for sample in samples:
        present = ~np.isnan(sample)
        np.add(total, sample, out=total, where=present)
        count += present
    return (total / np.where(count > 0, count, np.nan)).astype("f4")


def _commonest(samples: list[np.ndarray]) -> np.ndarray:
    stacked = np.stack(samples)
    classes = np.unique(stacked)
    count_type = np.min_scalar_type(len(samples))
    return majority(np.stack([(stacked == code).sum(axis=0, dtype=count_type) for code in classes]), classes)
