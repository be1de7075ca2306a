"""The middle of each record in local standard time, however a file gives its times."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fapar.errors import FaparError, RecipeError
from fapar.tables.reading import Table, column_key
from fapar.towers.settings import TowerSettings
from fapar_products.limits import Limits

log = logging.getLogger(__name__)

_STAMPS = ("time", "timestamp", "datetime", "date_time", "utc", "time_utc")
COLUMNS = ("timestamp_start", "timestamp_end", *_STAMPS, "date", "year", "doy", "hour", "doy2", "hr2")
KEYS = ("time", "date", "year", "doy", "hour")
"""The columns that `--column` can name."""

HOUR = np.timedelta64(3600, "s")
_LONGEST_STEP = 3 * HOUR
_WINDOW_DAYS = 30
_ORDINARY_YEAR = 2001


class Clock(NamedTuple):
    """Each row's middle, the usual time between records, and the hours that standard time is ahead of UTC."""

    middles: np.ndarray
    step: np.timedelta64
    utc_offset: float | None


def read_clock(table: Table, named: Mapping[str, Sequence[str]], settings: TowerSettings) -> Clock:
    """The rows' times. An empty or repeated one is an error."""
    column, stamp, times, offsets = _as_written(table, {key: names[-1] for key, names in named.items()}, settings)
    if (empty := np.flatnonzero(np.isnat(times))).size:
        raise table.error(column, int(empty[0]), "gives no time; fill it in, or delete the row")
    utc_offset = settings.utc_offset
    if not np.isnan(offsets).all():
        if (bare := np.flatnonzero(np.isnan(offsets))).size:
            raise table.error(column, int(bare[0]), "has no time zone, though other rows have one")
        if utc_offset is None and not offsets.any():
            raise RecipeError(f"{table.origin} is in UTC; give --utc-offset, so that days are the site's own")
        utc_offset = float(offsets.min()) if utc_offset is None else utc_offset  # Summer time is the larger.
        times = times + _hours(utc_offset - offsets)

    order = np.argsort(times, kind="stable")
    gaps = np.diff(times[order])
    if (repeated := np.flatnonzero(gaps == np.timedelta64(0, "s"))).size:
        first, second = order[repeated[0] : repeated[0] + 2]
        raise table.error(column, int(second), f"repeats the time of row {table.rows[first]}; keep one record")
    step = np.sort(gaps)[(gaps.size - 1) // 2] if gaps.size else np.timedelta64(0, "s")
    if stamp == "start" and column_key(column) == "timestamp_start" and "timestamp_end" in table:
        lengths = table.times("timestamp_end")[0] - table.times(column)[0]
        if (wrong := np.flatnonzero(~(lengths > np.timedelta64(0, "s")))).size:
            raise table.error("timestamp_end", int(wrong[0]), "is not after the record's start")
        if lengths.max() > _LONGEST_STEP:
            raise _too_coarse(table)
        return Clock(times + lengths // 2, lengths.min(), utc_offset)
    if step > _LONGEST_STEP and (stamp != "middle" or (times == times.astype("M8[D]")).all()):
        raise _too_coarse(table)
    return Clock(times + {"start": 1, "middle": 0, "end": -1}[stamp] * (step // 2), step, utc_offset)


def _too_coarse(table: Table) -> FaparError:
    return FaparError(f"{table.origin} has records of more than 3 hours; use the half-hourly or hourly file")


def _as_written(
    table: Table, named: Mapping[str, str], settings: TowerSettings
) -> tuple[str, str, np.ndarray, np.ndarray]:
    """The column to blame, the part of a record that its time marks, the times, and their offsets from UTC."""
    table.require(*named.values())
    if not named.keys() & set(KEYS):
        for stamp in ("start", "end"):
            if column := table.find(f"timestamp_{stamp}"):
                return column, stamp, *table.times(column)
    date, year, doy, hour = (table.find(named.get(key, key)) for key in ("date", "year", "doy", "hour"))
    no_zone = np.full(len(table), np.nan)
    if column := named.get("time") or (None if "hour" in named else table.find(*_STAMPS)):
        if date and len(table.text(column)[0].partition(":")[0]) <= 2:  # The time of day alone.
            joined = [f"{day} {time}" for day, time in zip(table.text(date), table.text(column), strict=True)]
            table = replace(table, names=[column], columns=[joined])
        times, offsets = table.times(column)
        in_utc = "utc" in column_key(column).split("_")
        return column, settings.stamp, times, np.nan_to_num(offsets) if in_utc else offsets
    if hour and (date or doy):
        days = table.dates(date) if date else _days(table, year, table.numbers(str(doy), Limits(1, 367)), settings)
        return hour, settings.stamp, days + _hours(table.numbers(hour, Limits(0, 24))), no_zone
    if "doy2" in table and "hr2" in table:  # AmeriFlux's median days.
        log.info(f"Each day stands for a window of {_WINDOW_DAYS} days, and is dated at its middle.")
        middle = (table.numbers("doy2", Limits(1, 12)) - 0.5) * _WINDOW_DAYS
        times = _days(table, year, middle, settings) + _hours(table.numbers("hr2", Limits(0, 24)))
        return "hr2", "middle", times, no_zone
    raise FaparError(
        f"{table.origin} has no column of times. It needs TIMESTAMP_START, or `time`, or `hour` with `date` or "
        "`doy`; name another column with --column time=NAME"
    )


def _days(table: Table, year: str | None, day_of_year: np.ndarray, settings: TowerSettings) -> np.ndarray:
    if year is None and settings.year is None:
        log.info(f"The file has no year, so dates are in {_ORDINARY_YEAR}; --set year=YEAR changes that.")
    years = table.numbers(year, Limits(1900, 2100)) if year else np.full(len(table), settings.year or _ORDINARY_YEAR)
    starts = np.datetime64("1970", "Y") + (years - 1970).astype("m8[Y]")
    return starts.astype("M8[D]") + np.floor(day_of_year - 1).astype("m8[D]")


def _hours(hours: np.ndarray) -> np.ndarray:
    return np.round(hours * 3600).astype("m8[s]")
