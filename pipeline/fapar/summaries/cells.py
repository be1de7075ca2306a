"""The two kinds of cell that a cube is averaged over: those of a coarser grid, and zones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fapar.grid.areas import cell_areas, pixel_areas
from fapar.grid.geometry import Grid, Window, in_degrees
from fapar.grid.places import pixels_at, position, reach_of, window_over
from fapar.grid.shapes import Shapes
from fapar.summaries.weights import Runs, Weights

NOWHERE = -1
BLOCK_SIDE = 512
"""Results come in blocks of this many cells squared, which are the chunks of the files that they go to."""

MARGIN = 4
"""The pixels beyond an edge that show whether it cuts a cell. Sinusoidal rows shear by up to pi."""

# Outlines are moved between systems, and shares come in float32.
_WHOLE = 1 - 1e-5


class Weighed(NamedTuple):
    """A window's weights, and for each of their cells whether some of it is known to be outside the shape."""

    weights: Weights
    cut: np.ndarray


@dataclass(frozen=True)
class GridCells:
    """A grid's cells, numbered row by row. A pixel counts in the cell that holds its centre.

    With a `shape`, it counts by the share of it that is inside.
    """

    grid: Grid
    shape: Shapes | None = None

    def near(self, source: Grid, window: Window) -> "GridCells | None":
        """Just enough for one window of a cube; None if that has nothing to add."""
        if not reach_of(source.window(window), self.grid):
            return None
        if self.shape is None:
            return self
        near = self.shape.near(source.window(window.widened(MARGIN)))
        return replace(self, shape=near) if len(near) else None

    def identity(self) -> tuple[object, ...]:
        return self.grid, self.shape and self.shape.digest

    def count_in(self, source: Grid) -> float:
        """About how many lie on a grid."""
        return 1 + source.height * source.width * (source.pixel_metres / self.grid.pixel_metres) ** 2

    def blocks_of(self, cells: np.ndarray) -> np.ndarray:
        """The number of the first cell of each one's block."""
        rows, columns = np.divmod(cells, self.grid.width)
        return cells - rows % BLOCK_SIDE * self.grid.width - columns % BLOCK_SIDE

    def whole_areas(self, cells: np.ndarray, counted: np.ndarray, cut: np.ndarray) -> np.ndarray:
        """In square metres. A cell within the region is the pixels counted in it, so that it can be wholly covered."""
        whole = counted.copy()
        whole[cut] = np.maximum(counted[cut], cell_areas(self.grid, *np.divmod(cells[cut], self.grid.width)))
        return whole

    def labels(self, source: Grid, window: Window) -> np.ndarray:
        """The cell of each pixel of a window, which may reach past the source's edge."""
        # Not from the window's own corner, whose rounding would move a centre that is on a cell's edge.
        x = source.x0 + (np.arange(window.width) + window.column + 0.5) * source.dx
        y = source.y0 + (np.arange(window.height) + window.row + 0.5) * source.dy
        if in_degrees(source.crs):  # Past its edge, a grid of the whole globe would meet its own pixels again.
            x[np.abs(x - source.x0 - source.width * source.dx / 2) >= 180] = np.nan
            y[np.abs(y) > 90] = np.nan
        inside, rows, columns = pixels_at(self.grid, source.crs, x[None, :], y[:, None])
        labels = np.full(inside.shape, NOWHERE)
        labels[inside] = rows * np.int64(self.grid.width) + columns
        return labels

    def weigh(self, source: Grid, window: Window, region: Sequence[Window]) -> Weighed:
        wide = window.widened(MARGIN)
        labels, own = self.labels(source, wide), window.relative_to(wide).slices
        shares, cut = window.mask_of(region), np.empty(0, int)
        if self.shape:
            inside = self.shape.shares(source.window(wide)).clip(0, 1)
            shares, cut = shares * inside[own], labels[inside < _WHOLE]
        by_centre = Runs.of_labels(labels[own], shares * pixel_areas(source, window))
        by_nearest = self._stand_ins(source, window, shares, np.unique(Runs.of_labels(labels).cells))
        weights = Weights.of_runs((window.height, window.width), [by_centre, by_nearest])
        return Weighed(weights, np.isin(weights.cells, np.r_[cut, by_nearest.cells]))

    def cut_by(self, source: Grid, region: Sequence[Window]) -> np.ndarray:
        """The cells that hold pixels just outside a region."""
        cells = []
        for part in region:
            row, column, height, width = wide = part.widened(MARGIN)
            neighbours = wide.parts_in(region)
            sides = [Window(top, column, MARGIN, width) for top in (row, row + height - MARGIN)]
            sides += [Window(row, left, height, MARGIN) for left in (column, column + width - MARGIN)]
            cells += [np.unique(self.labels(source, side)[~side.mask_of(neighbours)]) for side in sides]
        return np.unique(np.concatenate(cells))

    def _stand_ins(self, source: Grid, window: Window, shares: np.ndarray, taken: np.ndarray) -> Runs:
        """Towards the poles, cells in degrees or Mercator shrink until some hold no pixel's centre.

        Each of those takes the pixel at its own centre.
        """
        reach = reach_of(source.window(window), self.grid) or Window(0, 0, 0, 0)
        rows, columns = np.mgrid[reach.slices]
        cells = np.setdiff1d(rows * self.grid.width + columns, taken, assume_unique=True)
        rows, columns = np.divmod(cells, self.grid.width)
        on_source, down, across = pixels_at(source, self.grid.crs, self.grid.x[columns], self.grid.y[rows])
        down, across = down - window.row, across - window.column
        bare = (down >= 0) & (down < window.height) & (across >= 0) & (across < window.width)
        cells = cells[on_source]
        if bare.any():  # A long, thin cell may hold a centre that is far from this window.
            bare &= ~np.isin(cells, self.labels(source, self._window_under(source, cells[bare]) or window))
        cells, down, across = cells[bare], down[bare].astype("i8"), across[bare]
        areas = cell_areas(self.grid, *np.divmod(cells, self.grid.width)) / source.pixel_metres**2
        return Runs(down * window.width + across, np.ones_like(cells), cells, areas * shares[down, across])

    def _window_under(self, source: Grid, cells: np.ndarray) -> Window | None:
        rows, columns = np.divmod(cells, self.grid.width)
        corners = np.array([[0.001, 0.001, 0.999, 0.999], [0.001, 0.999, 0.001, 0.999]])[..., None]
        x = self.grid.x0 + (columns + corners[0]) * self.grid.dx
        y = self.grid.y0 + (rows + corners[1]) * self.grid.dy
        return window_over(source, *position(source, self.grid.crs, x, y), margin=1)


@dataclass(frozen=True)
class ZoneCells:
    """Polygons, which may overlap. A pixel counts by the share of it that is inside.

    `numbers` gives each one's place among all the zones, and `areas` its area in square metres.
    """

    zones: Shapes
    numbers: np.ndarray
    areas: np.ndarray

    @classmethod
    def of(cls, zones: Shapes) -> "ZoneCells":
        return cls(zones, np.arange(len(zones)), zones.areas())

    def near(self, source: Grid, window: Window) -> "ZoneCells | None":
        """Just enough for one window of a cube; None if that has nothing to add."""
        near = self.zones.near(source.window(window))
        places = list(near.names)
        return ZoneCells(near, self.numbers[places], self.areas[places]) if places else None

    def identity(self) -> tuple[object, ...]:
        return self.zones.digest, self.numbers.tolist()

    def count_in(self, source: Grid) -> float:
        return len(self.zones)

    def blocks_of(self, cells: np.ndarray) -> np.ndarray:
        return cells - cells % BLOCK_SIDE**2

    def whole_areas(self, cells: np.ndarray, counted: np.ndarray, cut: np.ndarray) -> np.ndarray:
        """In square metres. A projection's pixels have their areas to a part in a thousand."""
        return np.where(counted > 0.999 * self.areas[cells], counted, self.areas[cells])

    def weigh(self, source: Grid, window: Window, region: Sequence[Window]) -> Weighed:
        areas = (window.mask_of(region) * pixel_areas(source, window)).ravel()
        runs = (
            Runs.of_pixels(window.width, self.numbers[place], pixels.astype("i8"), shares * areas[pixels])
            for place, pixels, shares in self.zones.covered_pixels(source.window(window))
        )
        weights = Weights.of_runs((window.height, window.width), runs)
        return Weighed(weights, np.zeros(len(weights.cells), bool))

    def cut_by(self, source: Grid, region: Sequence[Window]) -> np.ndarray:
        """None need be listed, since a zone's area shows whether all of it was counted."""
        return np.empty(0, int)


Cells = GridCells | ZoneCells
