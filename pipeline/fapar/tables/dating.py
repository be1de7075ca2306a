"""Each row's day, from whichever columns a table has for it."""

from collections.abc import Mapping

import numpy as np

from fapar.tables.table import TextTable
from fapar.tables.times import IMAGE_INDEX
from fapar_products.limits import Limits

_DATES = ("date", "calendar_date", "modis_date", "time_is", "system_time_start")
_TIMES = ("datetime", "date_time", "timestamp", "time", "timestamp_start")
_IMAGES = ("system_index", "image_id", "imageid", "id")
_PARTS = {"year": ("year", "yr"), "doy": ("doy", "day_of_year", "yday", "jday"), "month": ("month",), "day": ("day",)}

DATE_KEYS = ("date", *_PARTS)
"""What `--column` can name."""
DATE_NAMES = (*_DATES, *_TIMES, "system_index", *(name for names in _PARTS.values() for name in names))


def date_columns(table: TextTable, named: Mapping[str, str]) -> dict[str, str]:
    """The columns that date the rows, by their keys in DATE_KEYS; none if nothing does."""
    if "date" in named:
        return {"date": named["date"]}
    if not named.keys() & _PARTS.keys() and (column := table.find(*_DATES)):
        return {"date": column}
    parts = {key: column for key, names in _PARTS.items() if (column := named.get(key) or table.find(*names))}
    for keys in (("year", "doy"), ("year", "month", "day")):
        if parts.keys() >= set(keys):
            return {key: parts[key] for key in keys}
    if column := table.find(*_TIMES) or image_column(table):
        return {"date": column}
    return {}


def image_column(table: TextTable) -> str | None:
    """The column of Earth Engine's image names, which start with the date."""
    columns = filter(None, map(table.find, _IMAGES))
    return next((name for name in columns if len(table) and IMAGE_INDEX.fullmatch(table.cells(name)[0])), None)


def days_in(table: TextTable, named: Mapping[str, str], needed: np.ndarray | None = None) -> np.ndarray:
    """In datetime64[D]. A row with no date has NaT, or is an error where `needed` is true."""
    if not (columns := date_columns(table, named)):
        raise table.lacks("`date`, nor `year` and `doy`", "Name the one that has the dates with --column date=NAME")
    days = table.dates(columns["date"]) if "date" in columns else _from_parts(table, columns)
    if needed is not None:
        table.refuse(list(columns.values())[-1], np.isnat(days) & needed, "is no date; give one, or remove the row")
    return days


def _from_parts(table: TextTable, columns: Mapping[str, str]) -> np.ndarray:
    years = table.numbers(columns["year"], Limits(1900, 2100))
    start = np.datetime64("1970", "Y") + (years - 1970).astype("m8[Y]")
    if "month" in columns:
        start = start + (table.numbers(columns["month"], Limits(1, 12)) - 1).astype("m8[M]")
    last = columns.get("doy") or columns["day"]
    days = start.astype("M8[D]") + np.floor(table.numbers(last, Limits(1, 367)) - 1).astype("m8[D]")
    whole = "month" if "month" in columns else "year"
    table.refuse(last, days.astype(start.dtype) > start, f"is past the end of its {whole}; correct it")
    return days
