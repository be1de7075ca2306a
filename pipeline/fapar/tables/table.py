"""A table as text, whose columns become numbers or dates when they are asked for."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fapar.common.errors import FaparError, abbreviate
from fapar.tables.cells import CellError, parse_numbers
from fapar.tables.names import column_key, plain_unit, split_unit
from fapar.tables.times import is_day_number, parse_times
from fapar_products.limits import UNCHECKED, Limits

log = logging.getLogger(__name__)

# Every share that is read is a fraction, and every angle is in degrees.
_FACTORS = {"%": 0.01, "percent": 0.01} | dict.fromkeys(("rad", "radian", "radians"), 180 / np.pi)


@dataclass(frozen=True)
class TextTable:
    """Columns of trimmed text. `rows` holds each record's row number as a spreadsheet shows it.

    `decimal` is the file's decimal mark if it shows one, and `preamble` the lines above the header.
    `doubt_points` says that a point may separate thousands, as it does where semicolons separate cells.
    `units` is the row of units under the names, by name, and `sampling` a logger's row of words such as Avg.
    """

    origin: str
    names: Sequence[str]
    columns: Sequence[Sequence[str]]
    rows: Sequence[int]
    decimal: str | None = "."
    preamble: Sequence[str] = ()
    doubt_points: bool = False
    units: Mapping[str, str] = field(default_factory=dict)
    sampling: Mapping[str, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, name: str) -> bool:
        return self.find(name) is not None

    @cached_property
    def _positions(self) -> dict[str, list[int]]:
        """By key. A name also goes without its unit, unless another column is called just that."""
        whole: dict[str, list[int]] = {}
        bare: dict[str, list[int]] = {}
        for position, name in enumerate(self.names):
            whole.setdefault(column_key(name), []).append(position)
            bare.setdefault(column_key(split_unit(name)[0]), []).append(position)
        return bare | whole

    def find(self, *names: str) -> str | None:
        """The first of these names that the table has, as the file spells it."""
        for key in map(column_key, names):
            if positions := self._positions.get(key):
                spelled = {self.names[position] for position in positions}
                # The key, for a name that several columns answer to, so that reading it is refused.
                return spelled.pop() if len(spelled) == 1 else key
        return None

    def require(self, *names: str) -> None:
        """Raise FaparError, naming every one of these columns that is absent."""
        if absent := [f"`{name}`" for name in names if name not in self]:
            raise self.lacks(", ".join(absent))

    def lacks(self, wanted: str, cure: str = "") -> FaparError:
        """The error for a column that is not there."""
        fault = f"{self.origin} has no column {wanted}; its columns are {abbreviate(self.names, 20)}"
        return FaparError(f"{fault}. {cure}" if cure else fault)

    def cells(self, name: str) -> Sequence[str]:
        """A column as it is held: quick to go through, and slow to index."""
        self.require(name)
        positions = self._positions[column_key(name)]
        if len(positions) > 1:
            raise FaparError(f"{self.origin} has {len(positions)} columns named `{name}`; rename all but one")
        return self.columns[positions[0]]

    def text(self, name: str) -> list[str]:
        """A column's cells."""
        return list(self.cells(name))

    def unit(self, name: str) -> str:
        """What the row of units, or else the column's name, gives as its unit; empty if neither does."""
        spelled = self.find(name) or name
        return plain_unit(self.units.get(spelled) or split_unit(spelled)[1])

    def numbers(self, name: str, limits: Limits = UNCHECKED) -> np.ndarray:
        """A column in float64. Empty cells, NA and the like, -999 and -9999 are NaN.

        Percentages become fractions, and radians degrees, where the file says that it holds those.
        """
        cells = self.cells(name)
        try:
            values = parse_numbers(cells, self.decimal, self.doubt_points)
        except CellError as error:
            raise self.error(name, list(cells).index(error.cell), str(error)) from None
        if factor := _FACTORS.get(self.unit(name)):
            bare = np.array([not cell.endswith("%") for cell in cells], bool)
            if factor < 1 and 0 < np.fmax.reduce(values[bare], initial=0) <= 1:  # MODIS calls its fractions percent.
                log.warning(f"warning: `{name}` is said to be in percent, but never passes 1. It is read as fractions.")
            else:
                values[bare] *= factor
        self.check(name, values, limits)
        return values

    def check(
        self, name: str, values: np.ndarray, limits: Limits, cure: str = "correct it, or leave the cell empty"
    ) -> None:
        """Raise FaparError for the first of a column's values that is outside its limits."""
        if (outside := np.flatnonzero((values < limits.low) | (values > limits.high))).size:
            others = f" ({outside.size:,} such rows)" if outside.size > 1 else ""
            raise self.error(name, int(outside[0]), f"is outside {limits.low:g} to {limits.high:g}{others}; {cure}")

    def times(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """A column as written, in datetime64[s], and each cell's hours ahead of UTC: NaN if it does not say."""
        cells = self.cells(name)
        try:
            times, offsets = parse_times(cells)
        except CellError as error:
            raise self.error(name, list(cells).index(error.cell), str(error)) from None
        if len(cells) and is_day_number(cells[0]):
            # A spreadsheet that counts from 1904 would be four years out, which only its author can see.
            log.info(f"`{name}` holds a spreadsheet's day numbers: {cells[0]} is read as {times[0].astype('M8[D]')}.")
        return times, np.where(np.isnan(offsets), 0, offsets) if self.unit(name) == "utc" else offsets

    def dates(self, name: str) -> np.ndarray:
        """A column in datetime64[D], with NaT for empty cells."""
        return self.times(name)[0].astype("M8[D]")

    def refuse(self, name: str, wrong: ArrayLike, complaint: str) -> None:
        """Raise the error for the first record that is `wrong`, if any is."""
        if (records := np.flatnonzero(wrong)).size:
            raise self.error(name, int(records[0]), complaint)

    def error(self, name: str, index: int, complaint: str) -> FaparError:
        """The error for the cell of the record at `index`. The complaint goes on from the cell's text."""
        cell = self.cells(name)[index][:40]
        return FaparError(f"{self.origin}, row {self.rows[index]}, column `{self.find(name)}`: {cell!r} {complaint}")
