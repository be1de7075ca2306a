"""The middle of each record in local standard time, however a file gives its times."""

import logging
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fapar.common.errors import FaparError, RecipeError
from fapar.tables.names import column_key
from fapar.tables.table import TextTable
from fapar.towers.settings import TowerSettings
from fapar_products.limits import Limits

log = logging.getLogger(__name__)

_STAMPS = ("time", "timestamp", "datetime", "date_time", "utc", "time_utc")
_ENDS = {"timestamp_start": "start", "timestamp_end": "end"}
COLUMNS = (*_ENDS, *_STAMPS, "date", "year", "doy", "hour", "minute", "doy2", "hr2")
KEYS = ("time", "date", "year", "doy", "hour")
"""The columns that `--column` can name."""

HOUR = np.timedelta64(3600, "s")
_LONGEST_STEP = 3 * HOUR
_WINDOW_DAYS = 30
_ORDINARY_YEAR = 2001
_ZONE_IN_NAME = re.compile(r"(?<![a-z])(?:utc|gmt)(?![a-z]) ?(?:([-+\u2212]) ?(\d\d?)(?::?(\d\d)|([.,]\d+))?)?")


class Clock(NamedTuple):
    """Each record's middle and length, and the hours that standard time is ahead of UTC."""

    middles: np.ndarray
    lengths: np.ndarray
    utc_offset: float | None


def read_clock(table: TextTable, named: Mapping[str, Sequence[str]], settings: TowerSettings) -> Clock:
    """The rows' times. An empty or repeated one is an error."""
    column, stamp, times, offsets = _as_written(table, {key: names[-1] for key, names in named.items()}, settings)
    table.refuse(column, np.isnat(times), "gives no time; fill it in, or delete the row")
    utc_offset, offsets = settings.utc_offset, np.where(np.isnan(offsets), _zone_named(column), offsets)
    if not np.isnan(offsets).all():
        table.refuse(column, np.isnan(offsets), "has no time zone, though other rows have one")
        if utc_offset is None and not offsets.any():
            raise RecipeError(f"{table.origin} is in UTC; give --utc-offset, so that days are the site's own")
        utc_offset = float(offsets.min()) if utc_offset is None else utc_offset  # Summer time is the larger.
        times = times + _hours(utc_offset - offsets)

    order = np.argsort(times, kind="stable")
    gaps = np.diff(times[order])
    if (repeated := np.flatnonzero(gaps == np.timedelta64(0, "s"))).size:
        first, second = order[repeated[0] : repeated[0] + 2]
        raise table.error(column, int(second), f"repeats the time of row {table.rows[first]}; keep one record")
    if column_key(column) == "timestamp_start" and "timestamp_end" in table:
        lengths = table.times("timestamp_end")[0] - table.times(column)[0]
        table.refuse("timestamp_end", ~(lengths > np.timedelta64(0, "s")), "is not after the record's start")
        if lengths.max() > _LONGEST_STEP:
            raise _too_coarse(table)
        return Clock(times + lengths // 2, lengths, utc_offset)
    step = np.sort(gaps)[(gaps.size - 1) // 2] if gaps.size else np.timedelta64(0, "s")
    if step > _LONGEST_STEP:
        if stamp != "middle" or (times == times.astype("M8[D]")).all():
            raise _too_coarse(table)
        step = np.timedelta64(0, "s")  # Lone visits cover no part of a day.
    lengths = _lengths(np.minimum(gaps, step), step, stamp)[np.argsort(order)]
    return Clock(times + {"start": 1, "middle": 0, "end": -1}[stamp] * (lengths // 2), lengths, utc_offset)


def _lengths(gaps: np.ndarray, step: np.timedelta64, stamp: str) -> np.ndarray:
    """A record reaches to its neighbours, since a logger's interval can change within a file."""
    padded = np.concatenate([gaps[:1], gaps, gaps[-1:]]) if gaps.size else np.full(2, step)
    before, after = padded[:-1], padded[1:]
    return {"start": after, "middle": (before + after) // 2, "end": before}[stamp]


def _zone_named(column: str) -> float:
    """The hours ahead of UTC that a name such as `Time (UTC+2)` states; NaN if it states none."""
    if not (match := _ZONE_IN_NAME.search(" ".join(column.lower().split()))):
        return np.nan
    sign, hours, minutes, fraction = match.groups("")
    size = float(f"0{hours}{fraction}".replace(",", ".")) + int(minutes or 0) / 60
    return size if sign in ("+", "") else -size


def _too_coarse(table: TextTable) -> FaparError:
    return FaparError(f"{table.origin} has records of more than 3 hours; use the half-hourly or hourly file")


def _as_written(
    table: TextTable, named: Mapping[str, str], settings: TowerSettings
) -> tuple[str, str, np.ndarray, np.ndarray]:
    """The column to blame, the part of a record that its time marks, the times, and their offsets from UTC."""
    table.require(*named.values())
    column = named.get("time") if named.keys() & set(KEYS) else table.find(*_ENDS)
    if column and (stamp := _ENDS.get(column_key(column))):
        return column, stamp, *table.times(column)
    date, year, doy, hour = (table.find(named.get(key, key)) for key in ("date", "year", "doy", "hour"))
    no_zone = np.full(len(table), np.nan)
    if column := named.get("time") or (None if "hour" in named else table.find(*_STAMPS)):
        if date and len(table.text(column)[0].partition(":")[0]) <= 2:  # The time of day alone.
            joined = [f"{day} {time}" for day, time in zip(table.text(date), table.text(column), strict=True)]
            table = replace(table, names=[column], columns=[joined])
        return column, _stamp(table, settings), *table.times(column)
    if hour and (date or doy):
        hours = table.numbers(hour, Limits(0, 24))
        if "minute" in table:
            hours = np.where(hours % 1 > 0, hours, hours + table.numbers("minute", Limits(0, 59)) / 60)
        days = table.dates(date) if date else _days(table, year, table.numbers(str(doy), Limits(1, 367)), settings)
        return hour, _stamp(table, settings), days + _hours(hours), no_zone
    if "doy2" in table and "hr2" in table:  # AmeriFlux's median days.
        log.info(f"Each day stands for a window of {_WINDOW_DAYS} days, and is dated at its middle.")
        middle = (table.numbers("doy2", Limits(1, 12)) - 0.5) * _WINDOW_DAYS
        times = _days(table, year, middle, settings) + _hours(table.numbers("hr2", Limits(0, 24)))
        return "hr2", "middle", times, no_zone
    raise FaparError(
        f"{table.origin} has no column of times. It needs TIMESTAMP_START, or `time`, or `hour` with `date` or "
        "`doy`; name another column with --column time=NAME"
    )


def _stamp(table: TextTable, settings: TowerSettings) -> str:
    if "stamp" in settings.model_fields_set:
        return settings.stamp
    if "avg" in map(str.lower, table.sampling.values()):
        log.info("The file holds a logger's averages, so each time is taken as its record's end.")
        return "end"
    log.info("Each time is taken as its record's middle. If it is the end, as loggers write it, --set stamp=end.")
    return settings.stamp


def _days(table: TextTable, year: str | None, day_of_year: np.ndarray, settings: TowerSettings) -> np.ndarray:
    if year is None and settings.year is None:
        log.info(f"The file has no year, so dates are in {_ORDINARY_YEAR}; --set year=YEAR changes that.")
    years = table.numbers(year, Limits(1900, 2100)) if year else np.full(len(table), settings.year or _ORDINARY_YEAR)
    starts = np.datetime64("1970", "Y") + (years - 1970).astype("m8[Y]")
    return starts.astype("M8[D]") + np.floor(day_of_year - 1).astype("m8[D]")


def _hours(hours: np.ndarray) -> np.ndarray:
    return np.round(hours * 3600).astype("m8[s]")
