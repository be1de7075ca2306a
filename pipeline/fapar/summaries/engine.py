"""Means of a cube over cells and time: sums for each window on the workers, merged as they come in.

The windows are those of a store or a Dataset, or the units of a run whose cube is never stored.
"""

from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from operator import call
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xxhash

from fapar.clusters.connection import ClientLike
from fapar.clusters.mapping import map_tasks
from fapar.grid.geometry import Grid, Window
from fapar.reading.cube import Cube
from fapar.reading.outline import Outline
from fapar.summaries.cells import Cells
from fapar.summaries.pieces import FORMAT, Spool, SumsPiece, pieces_in
from fapar.summaries.request import Request
from fapar.summaries.sums import Rows, Sums

# A task takes fewer dates than a year's if it would hold more sums than this.
_MOST_SUMS = 2**24
# Above the sums, a piece has each cell's number, its weight with no pixel missing, and whether it is cut.
_OWN_ROWS = 3


class Means(NamedTuple):
    """The results of some of a block's cells, for one of the request's steps. The block's other cells have none."""

    per: str
    step: int
    block: int
    cells: np.ndarray
    values: dict[str, np.ndarray]


@dataclass(frozen=True)
class Summer:
    """All that a worker needs to sum one window."""

    request: Request
    cells: Cells
    grid: Grid
    window: Window
    region: tuple[Window, ...]

    @property
    def digest(self) -> str:
        """Changes if the same values would give other sums. More dates or tiles in the cube do not."""
        request = self.request
        variables = [(each.name, each.dtype.name, each.scale, each.offset) for each in request.variables]
        rules = request.every, request.exclude, request.as_zero, request.shares
        described = FORMAT, variables, rules, self.cells.identity(), self.grid, self.window, self.region
        return xxhash.xxh3_64_hexdigest(repr(described).encode())

    def names(self, per: str) -> list[str]:
        """The variables to add for "time" or for "year"."""
        return self.request.names(per)

    def start(self) -> "WindowSums":
        return WindowSums(self)


class WindowSums(Sums):
    """Sums that can be sent or saved."""

    def __init__(self, summer: Summer) -> None:
        self._summer = summer
        weights, self._cut = summer.cells.weigh(summer.grid, summer.window, summer.region)
        super().__init__(summer.request, weights)

    def to_bytes(self) -> bytes:
        cells, totals, window = self.weights.cells, self.weights.totals(), self._summer.window
        blocks = self._summer.cells.blocks_of(cells)
        members = {int(block): blocks == block for block in np.unique(blocks)}
        pieces = []
        for (per, number), sums in sorted(self.by_step.items()):
            matrix = np.vstack([cells, totals * self.days[per, number], self._cut, sums])
            opens = int(self.request.steps[per][number].opens.astype(int))
            for block, chosen in members.items():
                pieces.append(SumsPiece.of(per == "year", opens, block, window.row, window.column, matrix[:, chosen]))
        return b"".join(piece.to_bytes() for piece in pieces)


@dataclass(frozen=True)
class Averager:
    """One request over one set of cells."""

    cube: Outline
    request: Request
    cells: Cells

    def summer(self, window: Window) -> Summer | None:
        """None if the window has nothing to add."""
        if (near := self.cells.near(self.cube.grid, window)) is None:
            return None
        return Summer(self.request, near, self.cube.grid, window, tuple(window.parts_in(self.cube.region)))

    def sums_per_step(self, summer: Summer) -> float:
        """About how many numbers a worker holds for each step in time."""
        return summer.cells.count_in(summer.grid.window(summer.window)) * Rows(self.request, "time").count

    def partial_sums(self, cube: Cube, client: ClientLike) -> Generator[bytes, None, None]:
        """Of a cube that has its values, in order of date."""
        summers = [summer for window in cube.windows if (summer := self.summer(window))]
        dates = _MOST_SUMS / max([1, *map(self.sums_per_step, summers)])
        tasks = [
            partial(_sum_window, cube.excerpt(summer.window, layers), summer, layers, layers.start == year.start)
            for year in cube.by_year(self.request.layers)
            for layers in cube.batches(year, max(1, int(dates / cube.block_shape[0])))
            for summer in summers
        ]
        yield from map_tasks(call, tasks, client, paths=cube.paths)

    def means(self, partial_sums: Iterable[bytes], folder: Path | None = None) -> Iterator[Means]:
        """Each step's, as soon as the sums of a later one show that it is whole. Sums may wait in `folder`."""
        steps = {
            (per == "year", int(step.opens.astype(int))): (per, number, int(step.end.astype(int)))
            for per, each in self.request.steps.items()
            for number, step in enumerate(each)
        }
        waiting: dict[tuple[bool, int], Spool] = {}
        try:
            for joined in partial_sums:
                pieces = list(pieces_in(joined))
                for piece in pieces:
                    if (key := piece[:2]) not in waiting:
                        waiting[key] = Spool(folder)
                    waiting[key].add(piece)
                if pieces:
                    _, reached = min(piece[:2] for piece in pieces)
                    for key in sorted(key for key in waiting if steps[key][2] <= reached):
                        yield from self._merged(*steps[key][:2], waiting[key])
                        waiting.pop(key).close()
            for key in sorted(waiting):
                yield from self._merged(*steps[key][:2], waiting[key])
        finally:
            for spool in waiting.values():
                spool.close()

    @cached_property
    def _cut_by_the_region(self) -> np.ndarray:
        """Found only now, so that sums that were saved stay good when the region grows."""
        return self.cells.cut_by(self.cube.grid, self.cube.region)

    def _merged(self, per: str, number: int, spool: Spool) -> Iterator[Means]:
        step, rows, unit = self.request.steps[per][number], Rows(self.request, per), self.cube.grid.pixel_metres**2
        for block in spool.blocks():
            pieces: Iterable[SumsPiece] = spool.pieces(block)
            if per == "year":  # Each scene of a year brings the year's maps again.
                pieces = {(piece.row, piece.column): piece for piece in pieces}.values()
            cells, (counted, cut), sums = _added([piece.matrix() for piece in pieces], rows)
            is_cut = (cut > 0) | np.isin(cells, self._cut_by_the_region)
            whole = self.cells.whole_areas(cells, counted * unit / sum(step.weights), is_cut)
            yield Means(per, number, block, cells, rows.results(sums, whole / unit * step.whole))


def add_from(cube: Cube, sums: Sums, window: Window, layers: slice, yearly: bool = True) -> None:
    """Add some dates of one year in a window of a cube, and with `yearly` that year's maps."""

    def add(per: str, batch: slice) -> None:
        sums.add_read(per, batch, lambda name: cube.stored(cube.variables[name], batch, window))

    for batch in cube.batches(layers):
        add("time", batch)
    if yearly:
        add("year", cube.year_layer(cube.dates.years[layers.start]))


def _sum_window(cube: Cube, summer: Summer, layers: slice, yearly: bool) -> bytes:
    sums = summer.start()
    if len(sums.weights.cells):
        add_from(cube, sums, summer.window, layers, yearly)
    return sums.to_bytes()


def _added(matrices: list[np.ndarray], rows: Rows) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The cells of some pieces, the pieces' own other rows, and their sums."""
    cells = np.unique(np.concatenate([matrix[0] for matrix in matrices]))
    total = np.zeros((len(matrices[0]), len(cells)))
    unions = [_OWN_ROWS + row for row in rows.unions]
    for matrix in matrices:
        places = np.searchsorted(cells, matrix[0])
        so_far = total[:, places]
        united = so_far[unions].astype("i8") | matrix[unions].astype("i8")
        so_far += matrix
        so_far[unions] = united
        total[:, places] = so_far
    return cells.astype("i8"), total[1:_OWN_ROWS], total[_OWN_ROWS:]
