"""The one writer of CSV: UTF-8, commas, decimal points and ISO dates, whatever was read."""

import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TextIO

import numpy as np

from fapar.tables.reading import Table

Column = Sequence[Any] | np.ndarray

_ROWS_AT_ONCE = 100_000
_NUMBER = re.compile(r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?%?|[+-]")
_WITH_DECIMAL_COMMA = re.compile(r"[+-]?\d+(?:,\d+)?(?:[eE][+-]?\d+)?|NA|")
_NEEDS_CARE = re.compile(r'[,"\r\n]|\0[=@+\t]|\0-(?!\d+(?:\.\d+)?\0)')


def write_table(
    columns: Mapping[str, Column] | Iterable[tuple[str, Column]], file: TextIO | None = None, decimals: int = 5
) -> None:
    """Write columns of text, numbers or datetime64 to `file`, by default standard output.

    NaN, NaT and None are empty cells. Text that a spreadsheet would run as a formula gets a leading apostrophe.
    """
    pairs = list(columns.items() if isinstance(columns, Mapping) else columns)
    if file is None:
        file = sys.stdout
        if hasattr(file, "reconfigure"):
            file.reconfigure(encoding="utf-8")
    file.write(",".join(_as_text([name for name, _ in pairs])) + "\n")
    arrays = [values if isinstance(values, list | tuple) else np.asarray(values) for _, values in pairs]
    for start in range(0, max(map(len, arrays), default=0), _ROWS_AT_ONCE):
        cells = [_formatted(values[start : start + _ROWS_AT_ONCE], decimals) for values in arrays]
        file.write("\n".join(map(",".join, zip(*cells, strict=True))) + "\n")


def columns_of(table: Table) -> list[tuple[str, Column]]:
    """A table's own columns, to write again. Columns of numbers lose their decimal commas; all else stays."""

    def with_points(cells: Sequence[str]) -> Sequence[str]:
        if table.decimal == "," and all(map(_WITH_DECIMAL_COMMA.fullmatch, cells)):
            return [cell.replace(",", ".") for cell in cells]
        return cells

    return [(name, with_points(cells)) for name, cells in zip(table.names, table.columns, strict=True)]


def _formatted(values: Column, decimals: int) -> Sequence[str]:
    if isinstance(values, np.ndarray) and values.dtype.kind == "f":
        # Rounded values repeat, and formatting is the slow step.
        distinct, places = np.unique(values.astype("f8").round(decimals), return_inverse=True)
        return np.array([_decimal(value, decimals) for value in distinct.tolist()], object)[places].tolist()
    if isinstance(values, np.ndarray) and values.dtype.kind == "M":
        whole = values if values.dtype == "M8[D]" else values.astype("M8[s]")
        return np.where(np.isnat(whole), "", np.datetime_as_string(whole)).tolist()
    return _as_text([value if type(value) is str else _cell(value, decimals) for value in values])


def _cell(value: Any, decimals: int) -> str:
    if isinstance(value, float | np.floating):
        return _decimal(float(value), decimals)
    return "" if value is None else str(value)


def _decimal(value: float, decimals: int) -> str:
    if value != value:
        return ""
    text = f"{value:z.{decimals}f}"
    return text.rstrip("0").removesuffix(".") if decimals else text


def _as_text(cells: Sequence[str]) -> Sequence[str]:
    if not _NEEDS_CARE.search("\0".join(["", *cells, ""])):
        return cells
    return [_escaped(cell) for cell in cells]


def _escaped(cell: str) -> str:
    if cell.startswith(("=", "+", "-", "@", "\t", "\r")) and not _NUMBER.fullmatch(cell):
        cell = f"'{cell}"
    return '"' + cell.replace('"', '""') + '"' if any(mark in cell for mark in ',"\r\n') else cell
