"""Dates and times as people, loggers and portals write them in cells. What could mean two things is refused."""

import datetime as dt
import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from fapar.grid.periods import written_date
from fapar.tables.cells import NO_VALUE, TYPOGRAPHY, CellError

IMAGE_INDEX = re.compile(r"(?:\d_)*(\d{4})_(\d\d)_(\d\d)(?:_(\w+))?")
"""Earth Engine's `system:index`: a prefix for each merge, the image's date, and the feature's own index."""

_CLOCK = re.compile(r"(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([ap]m)? ?(?:(z|utc|gmt)|([+-])(\d\d):?(\d\d)?)?")
_DATE_THEN_CLOCK = re.compile(r"(.+?)(?:t|,? +)(\d\d?:.*)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4})\b")
_EPOCH = dt.date(1970, 1, 1)
_DAY = 86_400
# The flux networks' YYYYMMDDHHMM, and ISO's basic form, which GBOV writes.
_COMPACT = re.compile(r"((?:19|20)\d{6})[t ]?(\d\d)(\d\d)?(\d\d)?(z|[+-]\d\d:?(?:\d\d)?)?")
# Seconds or milliseconds, from 1982 to 2030. Later ones would begin as a year does.
_SINCE_EPOCH = re.compile(r"([4-9]\d{8}|1[0-8]\d{8})(?:\d{3})?")
_SCIENTIFIC = re.compile(r"\d[.,](\d+)e\+?(\d\d?)")
_DAY_NUMBER = re.compile(r"\d{5}(?:[.,]\d+)?")
_DAY_NUMBERS = range(29_221, 73_051)
_DAY_NUMBER_OF_EPOCH = 25_569


def parse_times(cells: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """Times as written, in datetime64[s], and their offsets from UTC in hours: NaN where none is written."""
    distinct = {cell: index for index, cell in enumerate(dict.fromkeys(cells))}
    day_first = _day_comes_first(distinct)
    parsed = np.array([_time(cell, day_first) for cell in distinct], float).reshape(-1, 2)
    seconds, offsets = parsed[np.fromiter(map(distinct.__getitem__, cells), int, len(cells))].T
    times = np.nan_to_num(seconds).astype("i8").astype("M8[s]")
    times[np.isnan(seconds)] = np.datetime64("NaT", "s")
    return times, offsets


def _day_comes_first(cells: Iterable[str]) -> bool | None:
    """What a column's dates such as 31/01/2017 prove; None if nothing. Those with points always have the day first."""
    for match in filter(None, map(_YEAR_LAST.match, cells)):
        if match[2] != "." and max(int(match[1]), int(match[3])) > 12:
            return int(match[1]) > 12
    return None


def is_day_number(cell: str) -> bool:
    """Whether a cell is a date from 1980 to 2099 as a spreadsheet holds it. Lower numbers may be a year and a day."""
    return _DAY_NUMBER.fullmatch(cell) is not None and int(cell[:5]) in _DAY_NUMBERS


def _time(cell: str, day_first: bool | None) -> tuple[float, float]:
    text = cell if cell.isdecimal() else _as_digits(cell.lower().translate(TYPOGRAPHY))
    if text in NO_VALUE:
        return np.nan, np.nan
    if is_day_number(text):
        return round((float(text.replace(",", ".")) - _DAY_NUMBER_OF_EPOCH) * _DAY), np.nan
    if match := _COMPACT.fullmatch(text):
        date, clock = match[1], f"{match[2]}:{match[3] or '00'}:{match[4] or '00'}{match[5] or ''}"
    elif match := _SINCE_EPOCH.fullmatch(text):
        return int(match[1]), 0
    else:
        date, clock = match.groups() if (match := _DATE_THEN_CLOCK.fullmatch(text)) else (text, "0:00")
    try:
        seconds, offset = _clock(clock)
        return (_date(date, day_first) - _EPOCH).days * _DAY + seconds, offset
    except CellError as error:
        raise CellError(cell, str(error)) from None
    except (ValueError, OverflowError):
        if _SCIENTIFIC.fullmatch(text):
            raise CellError(cell, "is a time that a spreadsheet has rounded; use the file as downloaded") from None
        raise CellError(cell, "is not a date; write it like 2017-01-31, or 2017-01-31 10:30 with a time") from None


def _as_digits(text: str) -> str:
    """A whole number that was written as a float, as by pandas or Earth Engine, unless it has lost digits."""
    if match := re.fullmatch(r"(-?\d+)[.,]0+", text):
        return match[1]
    if match := _SCIENTIFIC.fullmatch(text):
        number = round(float(text.replace(",", ".")))
        has_every_digit = len(match[1]) >= int(match[2])
        # Earth Engine drops only zeros, and writes no plus sign. Spreadsheets round, and write one.
        if has_every_digit or "+" not in text or (number % (1000 * _DAY) == 0 and number >= 10**12):
            return str(number)
    return text


@lru_cache(maxsize=4096)
def _clock(text: str) -> tuple[int, float]:
    if not (match := _CLOCK.fullmatch(text)):
        raise ValueError(text)
    hour, minute, second = (int(part or 0) for part in match.group(1, 2, 3))
    if match[4]:
        hour = hour % 12 + 12 * (match[4] == "pm")
    seconds = 3600 * hour + 60 * minute + second
    if max(minute, second) > 59 or seconds > _DAY:  # Loggers end a day at 24:00.
        raise ValueError(text)
    if match[6]:
        return seconds, (int(match[7]) + int(match[8] or 0) / 60) * (-1 if match[6] == "-" else 1)
    return seconds, 0 if match[5] else np.nan


@lru_cache(maxsize=4096)
def _date(text: str, day_first: bool | None) -> dt.date:
    if date := written_date(text):
        return date
    if match := IMAGE_INDEX.fullmatch(text):
        return dt.date(*map(int, match.group(1, 2, 3)))
    if match := _YEAR_LAST.fullmatch(text):
        first, second, year = map(int, match.group(1, 3, 4))
        day_first = match[2] == "." or day_first
        if day_first is None and first != second:
            raise CellError(text, "may have the day or the month first; write dates like 2017-01-31")
        return dt.date(year, second, first) if day_first else dt.date(year, first, second)
    raise ValueError(text)
