"""An export's values, a block at a time."""

from collections import defaultdict
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import chain
from operator import call
from pathlib import Path

import numpy as np

from fapar.clusters.connection import ClientLike
from fapar.clusters.mapping import map_tasks
from fapar.exporting.selection import Patch, Selection
from fapar.grid.geometry import Grid, Window
from fapar.grid.places import reach_of
from fapar.grid.resampling import Nearest
from fapar.grid.shapes import Shapes
from fapar.reading.cube import Cube
from fapar.reading.variables import Variable
from fapar.summaries import cells
from fapar.summaries.engine import Averager, Means
from fapar.summaries.request import Request
from fapar.summaries.sums import Sums
from fapar.summaries.weights import Weights

_DATES_AT_ONCE = 4
# Whole GeoTIFF tiles, and as wide as a MODIS tile.
_BLOCK = (512, 2560)
_nearest = lru_cache(maxsize=8)(Nearest)


def patches_of(selection: Selection, cube: Cube, client: ClientLike, folder: Path) -> Generator[Patch, None, None]:
    """No work starts until the first is asked for. Sums may wait in `folder`."""
    if selection.is_coarse:
        averager = Averager(cube, selection.request, cells.GridCells(selection.grid, selection.shape))
        with closing(averager.partial_sums(cube, client)) as partial_sums:
            yield from coarse_patches(selection, averager.means(partial_sums, folder))
    else:
        with closing(map_tasks(call, _fine_tasks(selection, cube), client, paths=cube.paths)) as results:  # type: ignore[type-var]
            yield from chain.from_iterable(results)


def coarse_patches(selection: Selection, means: Iterable[Means]) -> Iterator[Patch]:
    grid, side = selection.grid, cells.BLOCK_SIDE
    for block in means:
        row, column = divmod(block.block, grid.width)
        window = Window(row, column, min(side, grid.height - row), min(side, grid.width - column))
        rows, columns = np.divmod(block.cells, grid.width)
        places = (rows - row) * window.width + columns - column
        for name, values in block.values.items():
            placed = _placed(selection.variables[name], window, places, values)
            yield Patch((block.per, block.step), name, block.step, window, placed)


def _fine_tasks(selection: Selection, cube: Cube) -> list[Callable[[], list[Patch]]]:
    """On the cube's own pixels, or the nearest of them."""
    grid, shape = selection.grid, selection.shape
    blocks = _blocks_with_sources(cube, grid)
    shapes = {block: shape.near(grid.window(block)) for block in blocks} if shape else {}
    blocks = {block: sources for block, sources in blocks.items() if not shape or len(shapes[block])}
    tasks: list[Callable[[], list[Patch]]] = []
    for per, steps in selection.request.steps.items():
        averages = selection.averages(per)
        size = 1 if averages or per == "year" else _DATES_AT_ONCE
        for first in range(0, len(steps), size):
            taken = steps[first : first + size]
            requests = [each for each in replace(selection.request, steps={per: taken}).one_by_one() if each.names(per)]
            layers = slice(taken[0].layers.start, taken[-1].layers.stop)
            for block, sources in blocks.items():
                excerpt, written = cube.excerpt(Window.around(sources), layers), selection.variables
                part = _FinePart(excerpt, tuple(sources), grid, shapes.get(block), block, written, per, first, layers)
                tasks += [partial(part.averaged if averages else part.copied, request) for request in requests]
    return tasks


def _blocks_with_sources(cube: Cube, target: Grid) -> dict[Window, list[Window]]:
    """The target's blocks that may hold values, in order, each with the cube's windows that may fall in it."""
    sources = defaultdict(list)
    for window in cube.windows:
        reach = reach_of(cube.grid.window(window), target)
        for block in target.blocks_under(reach, _BLOCK) if reach else ():
            sources[block].append(window)
    return dict(sorted(sources.items()))


@dataclass(frozen=True)
class _FinePart:
    """A block of `grid`, for the steps from `first` on, which are made of `layers`. A task makes one variable."""

    cube: Cube
    sources: tuple[Window, ...]
    grid: Grid
    shape: Shapes | None
    block: Window
    written: dict[str, Variable]
    per: str
    first: int
    layers: slice

    def copied(self, request: Request) -> list[Patch]:
        (variable,) = request.variables
        values = self._stored(variable, self.layers)
        if variable.classes:
            values = self.written[variable.name].pack(variable.unpack(values))
        return [self._patch(variable.name, step, layer) for step, layer in enumerate(values, self.first)]

    def averaged(self, request: Request) -> list[Patch]:
        """Each pixel is a cell."""
        grid, per, variables = self.grid.window(self.block), self.per, self.cube.variables
        weights = _whole_pixels(grid.shape) if self.shape is None else _each_pixel(self.shape.shares(grid))
        sums = Sums(request, weights)
        for dates in self.cube.batches(self.layers):
            sums.add(per, dates.start, {name: self._stored(variables[name], dates) for name in request.names(per)})
        results = sums.rows[per].results(sums.by_step[per, 0], np.array(request.steps[per][0].whole))
        return [
            self._patch(name, self.first, _placed(self.written[name], self.block, weights.cells, values))
            for name, values in results.items()
        ]

    def _stored(self, variable: Variable, layers: slice) -> np.ndarray:
        nearest = _nearest(self.cube.grid, self.sources, self.grid.window(self.block))
        read = partial(self.cube.stored, variable, layers)
        return nearest.sample(read, variable.dtype.type(variable.fill), layers.stop - layers.start)

    def _patch(self, name: str, step: int, values: np.ndarray) -> Patch:
        return Patch((self.per, self.first), name, step, self.block, values)


@lru_cache(maxsize=2)
def _whole_pixels(size: tuple[int, int]) -> Weights:
    return _each_pixel(np.ones(size))


def _each_pixel(shares: np.ndarray) -> Weights:
    return Weights.of_labels(np.arange(shares.size).reshape(shares.shape), shares)


def _placed(variable: Variable, window: Window, places: np.ndarray, values: np.ndarray) -> np.ndarray:
    placed = np.full((window.height, window.width), variable.fill, variable.dtype)
    placed.reshape(-1)[places] = variable.pack(values)
    return placed
