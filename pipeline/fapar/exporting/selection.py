"""What an export holds, whatever its format: a grid, its variables as they are written, and their steps in time."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fapar.common.versions import VERSION
from fapar.grid.geometry import Grid, Window
from fapar.grid.shapes import Shapes
from fapar.reading.dates import TimeStep
from fapar.reading.outline import Outline
from fapar.reading.variables import Variable
from fapar.summaries.request import Flag, Request
from fapar.summaries.sums import coverage_name
from fapar.summaries.target import is_coarse

_STORAGE_ATTRIBUTES = (
    "valid_range",
    "packed_range",
    "_FillValue",
    "ancillary_variables",
    "coordinates",
    "grid_mapping",
    "_CRS",
)
_MEANS = (
    "mean by area of the valid pixels whose centres are in the cell, or the nearest if no centre is; "
    "majority of classes; union of flags"
)


class Patch(NamedTuple):
    """A window of one variable at one step, as it is written. Once `batch` changes, the steps so far are whole."""

    batch: object
    name: str
    step: int
    window: Window
    values: np.ndarray


@dataclass(frozen=True)
class Selection:
    cube: Outline
    request: Request
    grid: Grid
    shape: Shapes | None = None

    @property
    def is_coarse(self) -> bool:
        return is_coarse(self.grid, self.cube)

    @property
    def on_own_pixels(self) -> bool:
        return self.grid.place_in(self.cube.grid) is not None

    @property
    def is_mostly_empty(self) -> bool:
        """As the box around a mosaic of far tiles is."""
        pixels = sum(window.height * window.width for window in self.cube.region)
        ratio = self.cube.grid.pixel_metres / self.grid.pixel_metres
        return 2 * pixels * ratio**2 < self.grid.height * self.grid.width and len(self.cube.region) > 1

    @property
    def attrs(self) -> dict[str, Any]:
        """The cube's provenance, and what the export did."""
        request = self.request
        method = "none" if self.on_own_pixels else _MEANS if self.is_coarse else "nearest neighbour"
        clauses = {
            f"fapar export {VERSION}; resampling: {method}": True,
            f"means of each {request.every}'s valid dates, weighted by their days in it": request.every,
            "pixels weighted by their share inside a shape": self.shape,
            f"excluded: {_listed(request.exclude)}": request.exclude,
            f"counted as zero: {_listed(request.as_zero)}": request.as_zero,
            f"no mean with a coverage under {request.min_coverage:g}": request.min_coverage,
        }
        history = "; ".join(clause for clause, applies in clauses.items() if applies)
        return {"Conventions": "CF-1.11", "title": self.cube.title, **self.cube.attrs, "history": history}

    def averages(self, per: str) -> bool:
        """Whether variables by "time" or "year" come from weighted sums, and so have a coverage."""
        request = self.request
        by_date = request.every or request.exclude or request.as_zero or request.shares
        return bool(self.is_coarse or self.shape or (per == "time" and by_date))

    @cached_property
    def variables(self) -> dict[str, Variable]:
        """The cube's own packing; but plain codes for classes, and float32 for means, so as not to round twice."""
        written = []
        for variable in self.request.variables:
            written.append(self._written(variable))
            if self.averages(variable.per) and not variable.flags:
                days = ", and of its days," if variable.per == "time" else ""
                meaning = f"share of the cell's whole area{days} that had a value of {variable.name}"
                written.append(_share(coverage_name(variable), variable.per, meaning))
        for flag in self.request.shares:
            meaning = f"share of the cell's whole area, and of its days, that was flagged {flag.name}"
            written.append(_share(flag.share, "time", meaning))
        return {variable.name: variable for variable in written}

    def steps_of(self, variable: Variable) -> list[TimeStep]:
        return self.request.steps[variable.per]

    def label(self, per: str, step: TimeStep) -> str:
        """A step's year, month or first day. A season has its first month, and its months' letters."""
        every = "year" if per == "year" else self.request.every
        if every == "season":
            month = step.opens.astype("M8[M]")
            return f"{month}-{'JFMAMJJASONDJF'[month.astype(int) % 12 :][:3]}"
        return str(step.opens.astype({"year": "M8[Y]", "month": "M8[M]", None: "M8[D]"}[every]))

    def _written(self, variable: Variable) -> Variable:
        request, dated = self.request, variable.per == "time"
        attrs = {key: value for key, value in variable.attrs.items() if key not in _STORAGE_ATTRIBUTES}
        if variable.flags:
            if self.is_coarse or request.every:
                attrs["comment"] = "Each flag that any pixel had on any date. To mask by flags, use --exclude."
            return replace(variable, attrs=attrs)
        if variable.classes:
            return Variable(variable.name, variable.per, attrs, np.dtype("u1"), 255)
        if not self.averages(variable.per):
            return replace(variable, attrs=attrs)
        means = {"area: mean": self.is_coarse, "time: mean": dated and request.every}
        zeros = dated and variable.is_zero_without_plants and request.as_zero
        added = {
            "cell_methods": " ".join(method for method, taken in means.items() if taken),
            "excluded_flags": _listed(request.exclude if dated else ()),
            "flags_counted_as_zero": _listed(zeros or ()),
        }
        attrs |= {key: text for key, text in added.items() if text}
        return Variable(variable.name, variable.per, attrs, np.dtype("f4"), np.nan)


def is_share(variable: Variable) -> bool:
    """A coverage or a flag's share is never missing: where nothing is written, it is 0."""
    return variable.dtype.kind == "f" and variable.fill == 0


def _share(name: str, per: Any, long_name: str) -> Variable:
    return Variable(name, per, {"long_name": long_name, "units": "1"}, np.dtype("f4"), 0)


def _listed(flags: Iterable[Flag]) -> str:
    return " ".join(flag.name for flag in flags)
