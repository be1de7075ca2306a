"""A recipe's `summaries`: what `export` and `zonal` would make of the cube, from sums that the run's units make."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from fapar.common.errors import FaparError, RecipeError
from fapar.common.outputs import local_path, whole_file
from fapar.exporting.api import default_variables, select, writer_for
from fapar.exporting.patches import coarse_patches
from fapar.exporting.zonal import all_but_flags, zone_averager, zone_table
from fapar.grid.geometry import Window
from fapar.grid.vectors import read_zones
from fapar.planning.plan import Plan
from fapar.reading.outline import Outline
from fapar.reading.planned import outline_of
from fapar.recipe.summaries import SummarySettings
from fapar.summaries.cells import GridCells
from fapar.summaries.engine import Averager, Summer
from fapar.summaries.request import make_request
from fapar.tables.writing import write_table

# A unit's sums for a whole year are in a worker's memory at once, at 8 bytes each.
_MOST_SUMS_IN_A_UNIT = 2**26


class PlannedSummary:
    """One entry of `summaries`, checked against the cube that it is of.

    If the cube `may_grow` to every tile, a grid covers the globe from the start, so that cells keep their numbers.
    """

    def __init__(self, settings: SummarySettings, cube: Outline, may_grow: bool = False) -> None:
        fullest = replace(cube, region=[cube.grid.whole]) if may_grow else cube
        self.path = local_path(settings.path, settings.zones, settings.shape, settings.like)
        default = all_but_flags(cube) if settings.zones else default_variables(cube, self.path)
        rules = settings.model_dump(include={"every", "exclude", "as_zero", "shares", "min_coverage"})
        request = make_request(cube, default if settings.variables is None else settings.variables, **rules)
        self._summers: dict[Window, Summer | None] = {}
        self._selection = None
        if settings.zones:
            zones = read_zones(settings.zones, settings.id)
            self._averager = replace(zone_averager(fullest, request, zones), cube=cube)
            return
        self._writer = writer_for(self.path, settings.format)
        grid = settings.model_dump(include={"bbox", "shape", "crs", "resolution", "like"})
        self._selection = replace(select(fullest, request, **grid), cube=cube)
        if not self._selection.is_coarse:
            raise RecipeError(
                "its cells must be at least twice the size of the cube's pixels; for finer ones, store the cube "
                "with `output`, and use `fapar export`"
            )
        self._averager = Averager(cube, request, GridCells(self._selection.grid, self._selection.shape))

    def summer(self, window: Window) -> Summer | None:
        """For a unit's job; None if the unit has nothing to add."""
        if window not in self._summers:
            self._summers[window] = self._averager.summer(window)
        return self._summers[window]

    def check_size(self, window: Window, dates: int) -> None:
        """Refuse a summary that a worker could not hold for a unit of this many dates."""
        summer, every = self.summer(window), self._averager.request.every
        steps = min(dates, {"month": 12, "season": 5, "year": 1, None: dates}[every])
        if summer and self._averager.sums_per_step(summer) * steps > _MOST_SUMS_IN_A_UNIT:
            raise RecipeError("it is too large for a worker; choose larger cells, fewer `variables`, or `every: month`")

    def write(self, partial_sums: Iterable[bytes]) -> list[Path]:
        """From the sums of every unit that has a summer, in order of date. It replaces what is at `path`."""
        means = self._averager.means(partial_sums, self.path.parent)
        if self._selection:
            return self._writer(self._selection, coarse_patches(self._selection, means), self.path, True)
        with whole_file(self.path) as unfinished, unfinished.open("w", encoding="utf-8", newline="") as file:
            table = zone_table(self._averager, means)
            columns = {str(name): column.to_numpy() for name, column in table.items()}
            write_table(columns | {"date": columns["date"].astype("M8[D]")}, file)
        return [self.path]


def planned_summaries(
    plan: Plan, attrs: Mapping[str, Any] | None = None, entries: Iterable[SummarySettings] | None = None
) -> list[PlannedSummary]:
    """Those of the recipe, or of `entries`, with these root attributes. A fault is raised before any work."""
    entries = list(getattr(plan.recipe, "summaries", ()) if entries is None else entries)
    if not entries:
        return []
    cube, summaries = outline_of(plan, attrs), []
    may_grow = plan.recipe.region is not None and plan.recipe.region.tiles == "all"
    largest = max((window for window, _ in plan.layout.windows()), key=lambda window: window.height * window.width)
    for settings in entries:
        try:
            summaries.append(PlannedSummary(settings, cube, may_grow))
            summaries[-1].check_size(largest, max(map(len, plan.layout.batches.values())))
        except FaparError as error:
            raise RecipeError(f"summaries: {settings.path}: {_in_keys(str(error))}") from None
    return summaries


def _in_keys(message: str) -> str:
    """The commands' errors name flags, where a recipe has keys."""
    for key in SummarySettings.model_fields:
        message = message.replace(f"--{key.replace('_', '-')}", f"`{key}`")
    return message
