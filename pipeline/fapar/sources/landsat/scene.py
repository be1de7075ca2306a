"""What is known of a scene before its pixels are read. It holds no handle, so tasks can carry it."""

import datetime as dt
from typing import NamedTuple

from fapar.grid import Grid
from fapar.sources.listing import File


class Part(NamedTuple):
    """A file; or a member of a tar, with the offset and size of its bytes."""

    file: File
    member: str | None = None
    offset: int = 0
    size: int = 0

    @property
    def name(self) -> str:
        return self.member or self.file.name


class Band(NamedTuple):
    """Reflectance is stored * `scale` + `offset`. `number` counts a file's bands from 1."""

    part: Part
    number: int
    scale: float
    offset: float
    nodata: tuple[float, ...]


class Scene(NamedTuple):
    """Green, red and near-infrared on one day. Only Collection 2 scenes have a `qa_pixel`."""

    name: str
    place: str
    date: dt.date
    satellite: str
    sza: float
    grid: Grid
    bands: tuple[Band, ...]
    qa_pixel: Part | None = None

    @property
    def files(self) -> list[File]:
        """Those that it is read from."""
        parts = [band.part for band in self.bands] + ([self.qa_pixel] if self.qa_pixel else [])
        return sorted({part.file for part in parts})
