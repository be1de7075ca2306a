"""A plan in words."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from dask.utils import format_bytes

from fapar import cache
from fapar.errors import abbreviate
from fapar.periods import Period
from fapar.plan import Plan
from fapar.sources.granule import Granule
from fapar.sources.inventory import files_of
from fapar.store.arrays import array_specs
from fapar.store.reconcile import Work

# A tile of nothing but land compresses to this share of its raw size, with the default storage.
_COMPRESSED_SHARE = 0.55
_MOST_LINES = 40


def describe_inputs(plan: Plan) -> list[str]:
    """The cube asked for, and what is found and missing for it."""
    layout = plan.layout
    grid, periods = layout.grid, layout.periods
    lines = [
        f"Recipe   {plan.recipe.name}",
        f"Region   {abbreviate(sorted(layout.tiles))}",
        f"Grid     {grid.height} x {grid.width} pixels of {grid.pixel_metres:.0f} m",
        f"Period   {len(periods):,} dates, {periods[0].start} to {periods[-1].start}",
        f"Makes    {', '.join([*plan.recipe.outputs, 'quality'])}",
        "Inputs",
    ]
    for name, settings in plan.recipe.inputs:
        if name not in plan.inventories:
            lines += [f"  {name}: not read, since no product needs it"] if settings else []
        elif settings.path is None:
            lines.append(f"  {name}: {settings.constant:g} everywhere")
        else:
            granules = plan.used(name)
            used = files_of(granules)
            size = format_bytes(sum(file.size for file in used))
            details = gap_lines(plan, name, _MOST_LINES)
            if empty := [file.name for file in used if not file.size]:
                details.append(f"{len(empty):,} empty, to download again: {abbreviate(empty, 2)}")
            if plan.inventories[name].cadence == "year" and (years := {g.date.year for g in granules if g.date}):
                details.append(f"of {abbreviate(sorted(years), 30)}; each year takes the nearest")
            elif plan.inventories[name].cadence == "month":
                details.append("monthly; each period takes the month of its middle")
            details += _capped(_scene_lines(granules), _MOST_LINES, "scenes")
            details += [f"passed over {line}" for line in plan.found[name].rejections()]
            lines += [
                f"  {name}: {len(used):,} file(s), {size}, at {settings.path}",
                *(f"    {d}" for d in details),
            ]
    return lines


def describe_work(plan: Plan, work: Work) -> list[str]:
    """The units to do, and the size to expect."""
    specs = array_specs(plan.recipe, plan.layout).values()
    tables = plan.precomputed(work.todo)
    cached = sum(map(cache.is_cached, tables))
    pixels = sum(unit.window.height * unit.window.width for unit in plan.units) / len(plan.layout.batches)
    raw = sum(spec.shape[0] * pixels * np.dtype(spec.packing.dtype).itemsize for spec in specs)
    files = sum(math.ceil(s.shape[0] / s.file_shape[0]) * pixels / math.prod(s.file_shape[1:]) for s in specs)
    batches = "scenes" if plan.recipe.by_scene else "tile-years"
    todo: dict[str, int] = {}
    for unit in work.todo:
        todo[f"{unit.place} {unit.batch}"] = todo.get(f"{unit.place} {unit.batch}", 0) + 1
    return [
        f"Units    {len(work.todo):,} to do, {len(work.done) + len(work.kept):,} done",
        *_capped([f"  {tile_year}: {count} to do" for tile_year, count in todo.items()], _MOST_LINES, batches),
        *([f"Tables   {len(tables) - cached} to build, {cached} cached in {cache.folder()}"] if tables else []),
        f"Output   {plan.recipe.output.path}",
        f"Size     about {format_bytes(int(raw * _COMPRESSED_SHARE))} in {math.ceil(files):,} files if all is land, "
        f"and less with water; {format_bytes(int(raw))} uncompressed",
    ]


def gap_lines(plan: Plan, name: str, most: int) -> list[str]:
    """A line for each tile and year in which an input lacks granules."""
    gaps: dict[tuple[Any, int], list[Period]] = plan.gaps(name)
    if not plan.layout.is_tiled:
        gaps = _everywhere(gaps, plan)
    if plan.inventories[name].cadence in ("static", "year"):
        places = sorted({place for place, _ in gaps})
        return [f"missing {name} for {abbreviate(places, most)}"] if places else []

    def dates(year: int, periods: list[Period]) -> str:
        if len(periods) == len(plan.periods_read(year)):
            return "every date"
        return abbreviate((period.start for period in periods), 46 if most > 3 else 4)

    lines = [f"missing {name} for {place} {year}: {dates(year, gap)}" for (place, year), gap in gaps.items()]
    return _capped(lines, most)


def _everywhere(gaps: dict[tuple[Any, int], list[Period]], plan: Plan) -> dict[tuple[Any, int], list[Period]]:
    """The gaps that every tile has: off the MODIS grid, tiles mean nothing to a user."""
    shared = {
        year: sorted(set.intersection(*(set(gaps.get((tile, year), ())) for tile in plan.layout.tiles)))
        for year in plan.layout.years
    }
    return {("the grid", year): periods for year, periods in shared.items() if periods}


def _scene_lines(granules: Iterable[Granule]) -> list[str]:
    return sorted(
        f"{granule.date}: {scene.damage or f'{scene.satellite}, sun zenith {scene.sza:.1f}'}"
        for granule in granules
        if (scene := granule.scene)
    )


def _capped(lines: list[str], most: int, things: str = "tile-years") -> list[str]:
    return lines if len(lines) <= most else [*lines[:most], f"  and {len(lines) - most:,} more {things}"]
