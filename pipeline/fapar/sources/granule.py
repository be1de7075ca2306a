"""One place and date of an input, and the interface through which any format is read."""

import datetime as dt
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from fapar.grid import Grid, Window
from fapar.sources.listing import File
from fapar.tiles import Tile


class Granule(NamedTuple):
    """What is known of a file before it is read. It holds no handle, so tasks can carry it.

    A MODIS granule has a `tile`; a raster has a `grid`. A static map has no `date`.
    Of two granules for one place and date, the higher `edition` wins.
    """

    file: File
    date: dt.date | None = None
    tile: Tile | None = None
    grid: Grid | None = None
    edition: tuple[int, ...] = ()


class Layer(Protocol):
    """A two-dimensional array in an open file. Physical values are stored * `scale` + `offset`."""

    grid: Grid
    scale: float | None
    offset: float
    nodata: float | None

    def read(self, window: Window) -> np.ndarray:
        """The stored values of a window; DamagedFileError if they cannot be trusted."""


class OpenFile(Protocol):
    """What a format's reader yields."""

    def layer(self, names: Sequence[str]) -> Layer:
        """The first of these layers that the file has. A file with unnamed bands gives the recipe's band."""
