"""Series of single pixels: AppEEARS's point results, Earth Engine's charts and tables, and plain tables."""

import logging
import re
from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from fapar.common.errors import FaparError, abbreviate
from fapar.tables.counts import Provenance, is_modis_band, stated_scale
from fapar.tables.dating import DATE_NAMES, date_columns, days_in, image_column
from fapar.tables.names import column_key
from fapar.tables.series.bands import BANDS, Samples, band_of, products_in
from fapar.tables.series.naming import sites_of_rows
from fapar.tables.sites import SITE_NAMES, tidy_name
from fapar.tables.table import TextTable

log = logging.getLogger(__name__)

# Earth Engine's `toBands` names each column after an image and a band.
_DATED_BAND = re.compile(r"(\d{4})_(\d\d)_(\d\d)_(.+)")
# What `reduceRegions` calls its result when the image has one band.
_REDUCERS = ("first", "mean", "median")
_OTHER_BANDS = re.compile(r"fpar|fapar|ndvi|evi|gpp|stddev|_qc")


def read_points(table: TextTable, named: Mapping[str, str], known: Collection[str]) -> Samples:
    """A table with a column for each band; or, from Earth Engine, for each site or each date."""
    bands = _band_columns(table, named)
    from_engine = bool(table.find("system_index", "system_time_start", "geo") or image_column(table))
    if "lai" not in bands and from_engine:
        if dated := _dated_columns(table):
            return _by_date(table, dated, named, known)
        if column := table.find(*_REDUCERS):
            log.warning(f"warning: {table.origin} does not name its band. `{column}` is taken to be LAI.")
            bands["lai"] = column
        elif sites := _site_columns(table):
            return _by_site(table, sites)
    if "lai" not in bands:
        raise table.lacks("`lai` or `Lai_500m`", "Name the one that has LAI with --column lai=NAME")
    frame, has_names = sites_of_rows(table, named, known)
    frame = frame.assign(**{band: table.numbers(column) for band, column in bands.items()})
    stored = frame.lai.to_numpy()
    frame = frame.assign(date=days_in(table, named, ~np.isnan(stored)), row=0, column=0, line=np.asarray(table.rows))
    products = products_in(bands["lai"], *(set(table.cells("product")) if "product" in table else ()))
    provenance: Provenance = "unknown"
    if products_in(bands["lai"]) and not from_engine:
        provenance = "scaled"  # AppEEARS
    elif from_engine or is_modis_band(bands["lai"]):
        provenance = "modis"
    elif products or "fparlai_qc" in table:
        provenance = "beside_modis"
    return Samples(frame, bands["lai"], provenance, products, stated_scale(table, stored), has_names)


def _band_columns(table: TextTable, named: Mapping[str, str]) -> dict[str, str]:
    found = {band: named[band] for band in BANDS if band in named}
    chosen = products_in(named.get("lai", ""))
    for band in BANDS:
        columns = [name for name in table.names if band_of(name) == band]
        # Among several products' columns, those of the product whose LAI was chosen.
        columns = [name for name in columns if not chosen or products_in(name) <= chosen]
        if band not in found and len(columns) > 1:
            raise FaparError(
                f"{table.origin} has several columns of {band}: {abbreviate(columns)}. "
                f"Choose one, as with --column {band}={columns[0]}"
            )
        if columns:
            found.setdefault(band, columns[0])
    return found


def _dated_columns(table: TextTable) -> dict[str, dict[str, str]]:
    """For each date that has LAI, its columns by band."""
    dates: dict[str, dict[str, str]] = {}
    for name in table.names:
        if (match := _DATED_BAND.fullmatch(column_key(name))) and (band := band_of(match[4])):
            dates.setdefault("-".join(match.group(1, 2, 3)), {})[band] = name
    return {date: columns for date, columns in dates.items() if "lai" in columns}


def _by_date(
    table: TextTable, dated: Mapping[str, Mapping[str, str]], named: Mapping[str, str], known: Collection[str]
) -> Samples:
    sites, has_names = sites_of_rows(table, named, known)
    if not has_names and "latitude" not in sites and "system_index" in table:
        sites["site"] = table.text("system_index")
    sites = sites.assign(row=0, column=0, line=np.asarray(table.rows))
    days = TextTable(table.origin, ["date"], [list(dated)], [1] * len(dated)).dates("date")
    frame = sites.iloc[np.tile(np.arange(len(sites)), len(days))].reset_index(drop=True)
    frame["date"] = np.repeat(days, len(sites))
    nothing = np.full(len(table), np.nan)
    for band in {band for columns in dated.values() for band in columns}:
        frame[band] = np.concatenate(
            [table.numbers(each[band]) if band in each else nothing for each in dated.values()]
        )
    return Samples(frame, next(iter(dated.values()))["lai"], "modis", named=has_names)


def _site_columns(table: TextTable) -> list[str]:
    """Those of a chart by region, which has the time and then a column for each site."""
    dating = date_columns(table, {}).values()
    others = [name for name in table.names if name not in dating]
    keys = set(map(column_key, others))
    is_chart = "system_time_start" in table and not keys & {*SITE_NAMES, *DATE_NAMES, "geo"}
    return others if is_chart and not any(map(_OTHER_BANDS.search, keys)) else []


def _by_site(table: TextTable, columns: list[str]) -> Samples:
    log.warning(
        f"warning: {table.origin} does not name its band. Each of {abbreviate(columns)} is read as a site's LAI."
    )
    rows = pd.DataFrame({"date": days_in(table, {}, np.ones(len(table), bool)), "line": np.asarray(table.rows)})
    parts = [rows.assign(site=tidy_name(name), lai=table.numbers(name), row=0, column=0) for name in columns]
    return Samples(pd.concat(parts, ignore_index=True), columns[0], "modis")
