"""A plan in words."""

import math

import numpy as np
from dask.utils import format_bytes

from fapar.errors import abbreviate
from fapar.periods import Period
from fapar.plan import Plan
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
            used = plan.used(name)
            size = format_bytes(sum(granule.file.size for granule in used))
            details = gap_lines(plan, name, _MOST_LINES)
            if empty := sorted(granule.file.name for granule in used if not granule.file.size):
                details.append(f"{len(empty):,} empty, to download again: {abbreviate(empty, 2)}")
            if plan.inventories[name].cadence == "year" and (years := {g.date.year for g in used if g.date}):
                details.append(f"of {abbreviate(sorted(years), 30)}; each year takes the nearest")
            details += [f"passed over {line}" for line in plan.found[name].rejections()]
            lines += [
                f"  {name}: {len(used):,} file(s), {size}, at {settings.path}",
                *(f"    {d}" for d in details),
            ]
    return lines


def describe_work(plan: Plan, work: Work) -> list[str]:
    """The units to do, and the size to expect."""
    specs = array_specs(plan.recipe, plan.layout).values()
    pixels = sum(unit.window.height * unit.window.width for unit in plan.units) / len(plan.layout.years)
    raw = sum(spec.shape[0] * pixels * np.dtype(spec.packing.dtype).itemsize for spec in specs)
    files = sum(math.ceil(s.shape[0] / s.file_shape[0]) * pixels / math.prod(s.file_shape[1:]) for s in specs)
    todo: dict[str, int] = {}
    for unit in work.todo:
        todo[f"{unit.place} {unit.year}"] = todo.get(f"{unit.place} {unit.year}", 0) + 1
    return [
        f"Units    {len(work.todo):,} to do, {len(work.done) + len(work.kept):,} done",
        *_capped([f"  {tile_year}: {count} to do" for tile_year, count in todo.items()], _MOST_LINES),
        f"Output   {plan.recipe.output.path}",
        f"Size     about {format_bytes(int(raw * _COMPRESSED_SHARE))} in {math.ceil(files):,} files if all is land, "
        f"and less with water; {format_bytes(int(raw))} uncompressed",
    ]


def gap_lines(plan: Plan, name: str, most: int) -> list[str]:
    """A line for each tile and year in which an input lacks granules."""
    gaps = plan.gaps(name)
    if plan.inventories[name].cadence != "period":
        tiles = sorted({tile for tile, _ in gaps})
        return [f"missing {name} for {abbreviate(tiles, most)}"] if tiles else []

    def dates(year: int, periods: list[Period]) -> str:
        if len(periods) == len(plan.periods_read(year)):
            return "every date"
        return abbreviate((period.start for period in periods), 46 if most > 3 else 4)

    return _capped(
        [f"missing {name} for {tile} {year}: {dates(year, gap)}" for (tile, year), gap in gaps.items()], most
    )


def _capped(lines: list[str], most: int) -> list[str]:
    return lines if len(lines) <= most else [*lines[:most], f"  and {len(lines) - most:,} more tile-years"]
