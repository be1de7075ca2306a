"""What a file's name says: its product, date, tile and edition."""

import datetime as dt
import re
from functools import cache
from typing import NamedTuple

from fapar.periods import from_day_of_year
from fapar.sources.granule import EVERY_YEAR
from fapar.tiles import Tile

_PRODUCT = re.compile(r"(?:M[COY]D\d\d[A-Z]\dH?|VNP15A2H|GLASS\d\d[A-Z]\d\d)(?![A-Z0-9])", re.IGNORECASE)
_AS_PRODUCED = tuple(
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"\w+\.A(?P<day>\d{7})\.(?:(?P<tile>h\d\dv\d\d)\.)?(?P<version>\d{3})\.(?P<made>\d+)",
        r"\w+\.V(?P<version>\d+)\.A(?P<day>\d{7})\.(?:(?P<tile>h\d\dv\d\d)\.)?(?P<made>\d+)",  # GLASS
    )
)
# AppEEARS's two styles, MODIS's own, and ISO's with the separators that Earth Engine's users choose.
_USUAL_PATTERNS = ("doy%Y%j", "%Y%m%dT000000", "A%Y%j", "%Y-%m-%d", "%Y_%m_%d")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_FIELDS = {"Y": r"\d{4}", "m": r"\d\d", "d": r"\d\d", "j": r"\d{3}", "b": "|".join(_MONTHS)}


class Produced(NamedTuple):
    """The fields of a name that a granule's producer gave it."""

    date: dt.date
    tile: Tile | None
    edition: tuple[int, int]


def product_in(name: str) -> str | None:
    """The MODIS, VIIRS or GLASS product that a name starts with."""
    return match[0].upper() if (match := _PRODUCT.match(name)) else None


def tile_in(name: str) -> Tile | None:
    """The MODIS tile that a name mentions."""
    match = re.search(r"(?<![a-z0-9])h(?:[0-2]\d|3[0-5])v(?:0\d|1[0-7])(?!\d)", name, re.IGNORECASE)
    return _tile(match[0]) if match else None


def as_produced(name: str) -> Produced | None:
    """The fields, if the name starts as its producer's do; ValueError if they are impossible."""
    for pattern in _AS_PRODUCED:
        if match := pattern.match(name):
            edition = int(match["version"]), int(match["made"])
            return Produced(_date(match["day"]), _tile(match["tile"]) if match["tile"] else None, edition)
    return None


def date_in(name: str, pattern: str | None = None) -> dt.date | None:
    """The first date in a name by this pattern, or else by the usual ones.

    A field that the pattern lacks is the first month or day; without a year it is EVERY_YEAR.
    """
    for candidate in [pattern] if pattern else _USUAL_PATTERNS:
        for match in date_regex(candidate).finditer(name):
            fields = match.groupdict()
            year = int(fields.get("Y", EVERY_YEAR))
            month = _MONTHS.index(fields["b"].lower()) + 1 if "b" in fields else int(fields.get("m", 1))
            try:
                if "j" in fields:
                    return from_day_of_year(year, int(fields["j"]))
                return dt.date(year, month, int(fields.get("d", 1)))
            except (ValueError, OverflowError):
                continue
    return None


@cache
def date_regex(pattern: str) -> re.Pattern[str]:
    """A pattern of %Y, %m, %b, %d, %j and literal text, as a regular expression; ValueError if it is none."""
    pieces = re.split("%(.)", pattern)
    fields = pieces[1::2]
    if not fields or len(set(fields)) < len(fields) or not set(fields) <= _FIELDS.keys():
        raise ValueError("use %Y, %m, %b, %d and %j, each at most once, as in lai_%Y%j")
    pieces[::2] = map(re.escape, pieces[::2])
    pieces[1::2] = (f"(?P<{field}>{_FIELDS[field]})" for field in fields)
    # Never a slice of a longer number, such as a production time.
    return re.compile(rf"(?<!\d(?=\d)){''.join(pieces)}(?!(?<=\d)\d)", re.IGNORECASE)


@cache
def _date(year_and_day: str) -> dt.date:
    return from_day_of_year(int(year_and_day[:4]), int(year_and_day[4:]))


_tile = cache(Tile.parse)
