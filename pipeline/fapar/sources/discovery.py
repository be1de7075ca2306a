"""Tell an input's granules from whatever else lies beside them."""

import datetime as dt
import re
import sys
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cache
from pathlib import PurePath

from fapar.errors import abbreviate
from fapar.periods import from_day_of_year, period_holding
from fapar.recipe.inputs import Input, LaiInput, LandCoverInput, RasterInput
from fapar.sources.formats import open_granule
from fapar.sources.granule import Granule
from fapar.sources.listing import File, list_files
from fapar.tiles import Tile

_GRANULE_NAME = re.compile(
    r"(?P<product>[a-z0-9]+)\.a(?P<day>\d{7})\.(?P<tile>h\d\dv\d\d)\.(?P<collection>\d{3})\.(?P<made>\d+)\.hdf",
    re.IGNORECASE,
)


@dataclass
class Found:
    """An input's granules, and the names of the other files by the reason for passing them over."""

    granules: list[Granule] = field(default_factory=list)
    rejected: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))

    def rejections(self) -> list[str]:
        """A line for each reason."""
        return [f"{len(names):,} {why}: {abbreviate(names, 2)}" for why, names in self.rejected.items()]


def discover(settings: Input) -> Found:
    """List an input's files. Granules are known by name alone; only rasters are opened."""
    found = Found()
    for file in list_files(settings.path) if settings.path else ():
        outcome = _identify(file, settings)
        if isinstance(outcome, Granule):
            found.granules.append(outcome)
        else:
            found.rejected[outcome].append(file.name)
    return found


def _identify(file: File, settings: Input) -> Granule | str:
    product = getattr(settings, "product", None) or ("MCD12Q1" if isinstance(settings, LandCoverInput) else None)
    if product and (match := _GRANULE_NAME.fullmatch(file.name)):
        if match["product"].upper() != product:
            return sys.intern(f"of {match['product'].upper()}, but `product` is {product}")
        try:
            date, tile = _date(match["day"]), _tile(match["tile"])
        except ValueError:
            return "with an impossible date or tile in the name"
        if isinstance(settings, LaiInput) and period_holding(date).start != date:
            return "dated to a day on which no 8-day period starts"
        return Granule(file, date, tile, edition=(int(match["collection"]), int(match["made"])))
    is_raster = PurePath(file.name).suffix.lower() in (".tif", ".tiff")
    if is_raster and isinstance(settings, RasterInput):
        with open_granule(Granule(file), settings) as raster:
            return Granule(file, grid=raster.layer(()).grid)
    expected = [f"named like {product}.A2017001.h10v05.061.2017010120000.hdf"] if product else []
    expected += ["a GeoTIFF"] if isinstance(settings, RasterInput) else []
    return f"not {' or '.join(expected)}"


@cache
def _date(year_and_day: str) -> dt.date:
    return from_day_of_year(int(year_and_day[:4]), int(year_and_day[4:]))


_tile = cache(Tile.parse)
