"""Series of a square of pixels around each site: ORNL DAAC's subsets, and MODISTools's tables of them."""

import logging
import re
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from fapar.common.errors import FaparError, abbreviate
from fapar.grid.geometry import EARTH_RADIUS
from fapar.tables.archives import file_name
from fapar.tables.cells import is_number
from fapar.tables.counts import LAI_SCALE, are_whole, is_modis_band, measured, stated_scale
from fapar.tables.dating import days_in
from fapar.tables.series.bands import BANDS, Samples, band_of, products_in
from fapar.tables.series.naming import sites_of_rows
from fapar.tables.sites import place_name
from fapar.tables.table import TextTable
from fapar_products.limits import Limits

log = logging.getLogger(__name__)

ORNL_RECORD = re.compile(r"\w+\.A\d{7}\.[\w.-]+\.(\w+)", re.IGNORECASE)
"""The first cell of each of ORNL's rows, which ends in the band."""

_ORNL_PLACE = re.compile(r"Lat(-?\d+\.?\d*)Lon(-?\d+\.?\d*)Samp(\d+)Line(\d+)", re.IGNORECASE)
_ORNL_FIELDS = 5
_FILTERED = "F"
_PIXEL_AND_DATE = ["site", "row", "column", "date"]


def is_ornl(table: TextTable) -> bool:
    """Whether the rows are ORNL's: a record's name, product, date, place and making, and then each pixel."""
    return len(table.names) > _ORNL_FIELDS and ORNL_RECORD.fullmatch(table.columns[0][0]) is not None


def read_ornl(table: TextTable) -> Samples:
    """The pixels run row by row from the north-west. Files of several bands or sites may be joined end to end."""
    if ORNL_RECORD.fullmatch(table.names[0]):
        raise FaparError(f"{table.origin} has ORNL's first record for its column names; read it with header=None")
    first = _ORNL_FIELDS + (band_of(table.columns[_ORNL_FIELDS][0]) is not None)  # Some repeat the band.
    # A filtered subset has a letter in place of each pixel that failed QC.
    pixels = [["" if cell == _FILTERED else cell for cell in cells] for cells in table.columns[first:]]
    numeric = replace(table, columns=[*table.columns[:first], *pixels])
    values = np.column_stack([numeric.numbers(name) for name in table.names[first:]])
    layers = np.array([cell.rpartition(".")[2] for cell in table.columns[0]], object)
    records = pd.DataFrame({"layer": layers, "date": table.dates(table.names[2]), "line": np.asarray(table.rows)})
    parts = []
    for place, rows in records.groupby(np.array(table.text(table.names[3])), sort=False).indices.items():
        if not (match := _ORNL_PLACE.fullmatch(place)):
            raise table.error(table.names[3], rows[0], "is not a place like Lat38.1Lon-121.5Samp17Line17")
        north, east, width, height = float(match[1]), float(match[2]), int(match[3]), int(match[4])
        size = width * height
        last_pixels = table.text(table.names[first + size - 1]) if 0 < size <= len(pixels) else [""] * len(table)
        # A file that was cut short ends in empty cells. ORNL itself leaves none.
        if wrong := [row for row in rows if not last_pixels[row] or not np.isnan(values[row, size:]).all()]:
            raise table.error(table.names[3], wrong[0], f"has {size} pixels, and its row does not; download it again")
        row, column = np.divmod(np.tile(np.arange(size), len(rows)), width)
        part = records.iloc[np.repeat(rows, size)].assign(value=values[rows, :size].ravel())
        part = part.assign(row=row - height // 2, column=column - width // 2)
        parts.append(part.assign(site=place_name(north, east), latitude=north, longitude=east))
    frame, label = _by_band(pd.concat(parts, ignore_index=True), table.origin)
    scale = LAI_SCALE if are_whole(measured(frame.lai.to_numpy())) and "scaled" not in file_name(table.origin) else None
    return Samples(frame, label, "scaled", products_in(*set(table.columns[1])), scale, named=False)


def is_long(table: TextTable, named: Mapping[str, str]) -> bool:
    """Whether the table has a row for each band, as MODISTools's have."""
    return "band" in table and bool(named.get("lai") or table.find("value", "data"))


def read_long(table: TextTable, named: Mapping[str, str], known: Collection[str]) -> Samples:
    """`pixel` counts from 1, row by row from the north-west of `nrows` by `ncols`."""
    frame, has_names = sites_of_rows(table, named, known)
    layers = pd.Series(table.text("band"), dtype=object)
    values = table.numbers(named.get("lai") or table.find("value", "data") or "value")
    is_lai = layers.isin([layer for layer in layers.unique() if band_of(layer) == "lai"]).to_numpy()
    frame = frame.assign(layer=layers, value=values, row=0, column=0, line=np.asarray(table.rows))
    frame["date"] = days_in(table, named, ~np.isnan(values))
    if is_lai.any() and (scale := stated_scale(table, np.where(is_lai, values, np.nan))) is not None:
        frame["scale"] = scale
    if "pixel" in table:
        _place_pixels(frame, table)
    frame, label = _by_band(frame, table.origin)
    products = products_in(*set(table.cells("product"))) if "product" in table else set()
    scales = frame.pop("scale").to_numpy() if "scale" in frame else None
    is_scaled = scales is None and "scale" in table and is_number(table.cells("scale")[int(is_lai.argmax())])
    provenance = "scaled" if is_scaled else "modis" if products or is_modis_band(label) else "unknown"
    return Samples(frame, label, provenance, products, scales, has_names)  # type: ignore[arg-type]


def _place_pixels(frame: pd.DataFrame, table: TextTable) -> None:
    table.require("nrows", "ncols")
    numbers = {name: table.numbers(name, Limits(1, 10**7)) for name in ("pixel", "nrows", "ncols")}
    for name, values in numbers.items():
        table.refuse(name, np.isnan(values), "is no value; use the table as it was made")
    pixel, height, width = (values.astype(int) for values in numbers.values())
    table.refuse("pixel", pixel > height * width, "is more than `nrows` times `ncols`")
    row, column = np.divmod(pixel - 1, width)
    frame["row"], frame["column"] = row - height // 2, column - width // 2
    nearest = np.hypot(frame.row, frame.column).groupby(frame.site, sort=False).idxmin()
    for site, own in nearest.items():
        if not (frame.row[own] or frame.column[own]):
            continue
        rows, where = frame.site == site, ""
        frame.loc[rows, ["row", "column"]] -= frame.loc[own, ["row", "column"]].to_numpy(int)
        if all(name in table for name in ("xllcorner", "yllcorner", "cellsize")):
            west, south, size = (table.numbers(name)[own] for name in ("xllcorner", "yllcorner", "cellsize"))
            north = (south + (height[own] - row[own] - 0.5) * size) / EARTH_RADIUS
            east = (west + (column[own] + 0.5) * size) / (EARTH_RADIUS * np.cos(north))
            place = np.degrees([north, east]).round(6)
            frame.loc[rows, ["latitude", "longitude"]] = place
            where = f", at {place_name(*place)},"
        log.warning(
            f"warning: {table.origin} lacks the centre pixel of {site!r}. Pixel {pixel[own]}{where} stands for it."
        )


def _by_band(long: pd.DataFrame, origin: str) -> tuple[pd.DataFrame, str]:
    """From a row for each `layer` and `value` to a column for each band; and the name of LAI's layer."""
    bands = {layer: band_of(layer) for layer in long.layer.unique()}
    if "lai" not in bands.values():
        raise FaparError(f"{origin} has no band of LAI, only {abbreviate(bands)}; give the subset of Lai_500m")
    if others := [layer for layer, band in bands.items() if band is None]:
        log.info(f"The band(s) {abbreviate(others)} of {origin} are not used.")
    of_row = long.layer.map(bands)
    frame = long[of_row == "lai"].drop(columns="layer").rename(columns={"value": "lai"})
    for band in BANDS[1:]:
        if (rows := of_row == band).any():
            # Two values for one pixel and date give two rows, which are refused later.
            values = long.loc[rows, [*_PIXEL_AND_DATE, "value"]].drop_duplicates()
            frame = frame.merge(values.rename(columns={"value": band}), how="left", on=_PIXEL_AND_DATE)
    return frame.reset_index(drop=True), next(layer for layer, band in bands.items() if band == "lai")
