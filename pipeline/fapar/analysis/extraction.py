"""`fapar.extract`: a cube's series at sites."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from operator import call
from typing import NamedTuple

import numpy as np
import pandas as pd

from fapar.analysis.sites import Footprint, Pixels, Site, read_places
from fapar.clusters.connection import ClientLike
from fapar.clusters.mapping import map_tasks
from fapar.common.errors import FaparError, abbreviate
from fapar.grid.geometry import Window
from fapar.reading.cube import Cube, CubeLike
from fapar.reading.dates import DateLike
from fapar.reading.outline import UNPROCESSED
from fapar.reading.variables import Names, Variable, named
from fapar.summaries.engine import add_from
from fapar.summaries.request import Flag, Request, steps_of_layers
from fapar.summaries.sums import Sums, coverage_name
from fapar.summaries.weights import Runs, Weights
from fapar.tables.sites import SitesLike

_UNPROCESSED = Flag("unprocessed", "quality", UNPROCESSED)
_COLUMNS_OF_WORDS = {"quality": "flags", "caution": "cautions"}

log = logging.getLogger(__name__)


class SiteSeries(NamedTuple):
    """One site's values by variable, and how many of its `pixels` had one."""

    pixels: int
    values: dict[str, np.ndarray]
    valid: dict[str, np.ndarray]


def extract(
    store: CubeLike,
    sites: SitesLike,
    *,
    columns: Mapping[str, str] | None = None,
    variables: Names = None,
    window: int | None = None,
    km: float | None = None,
    start: DateLike = None,
    end: DateLike = None,
    client: ClientLike = None,
) -> pd.DataFrame:
    """A cube's series at sites: each site's own pixel, or a mean around it.

    A mean needs more than five ninths of its pixels, as in Xiao et al. (2015).

    Parameters
    ----------
    store : path or xarray.Dataset
        A cube, which may have been masked or clipped.
    sites : path, pandas.DataFrame, list or dict
        A table or a file of points, with `latitude`, `longitude` and, if you like, `site`; a list of
        (latitude, longitude); or those by name. In degrees north and east.
    columns : dict, optional
        The table's own names for `site`, `latitude` or `longitude`.
    variables : str or list of str, optional
        By default all. `quality` always comes too.
    window : int, optional
        Take the mean over this many pixels on a side, an odd number.
    km : float, optional
        Take the mean over a square this wide on the ground.
    start, end : str or datetime.date, optional
        Take the dates that start in this range. "2017-07" stands for all of July.
    client : distributed.Client, optional
        The cluster to work on. By default, a thread for each core.

    Returns
    -------
    pandas.DataFrame
        A row for each site and date, with a column for each variable. `flags` and `cautions` put `quality`
        and `caution` into words. Sites outside the cube are logged, and named in ``attrs["outside"]``.

    Examples
    --------
    >>> import fapar
    >>> table = fapar.extract("fapar-demo/demo.zarr", {"Oak": (35.2, -92.5)}, variables="fapar_glass_total")
    >>> len(table), list(table.columns)
    (46, ['site', 'latitude', 'longitude', 'date', 'fapar_glass_total', 'quality', 'flags'])
    """
    footprint, cube = Footprint(window, km), Cube(store)
    chosen = named(cube.variables, variables)
    values = [variable for variable in chosen if not variable.flags]
    flag_layers = [layer for layer in cube.flag_layers if layer in chosen or layer is cube.quality]
    layers, wanted = cube.dates.starting(start, end), read_places(sites, columns)
    found = series_at(cube, wanted, footprint, [*values, *flag_layers], layers, client)
    dates = len(cube.dates.start[layers])

    def joined(columns: Iterable[np.ndarray]) -> np.ndarray:
        return np.concatenate(list(columns))

    table = pd.DataFrame([site for site in found for _ in range(dates)], columns=["site", "latitude", "longitude"])
    table["date"] = np.tile(cube.dates.start[layers], len(found)).astype("M8[ns]")
    for variable in values:
        table[variable.name] = joined(series.values[variable.name] for series in found.values())
    if values and (window or km):
        table["pixels"] = np.repeat([series.pixels for series in found.values()], dates)
        counted = [variable.name for variable in values if variable.per == "time"] or [values[0].name]
        table["valid_pixels"] = joined(np.min([each.valid[n] for n in counted], axis=0) for each in found.values())
    for layer in flag_layers:
        table[layer.name] = bits = joined(series.values[layer.name] for series in found.values())
        words = {each: " ".join(name for name, mask in layer.flags.items() if each & mask) for each in set(bits)}
        table[_COLUMNS_OF_WORDS.get(layer.name, f"{layer.name}_flags")] = table[layer.name].map(words)
    table.attrs["outside"] = [site.name for site in wanted if site not in found]
    return table


def series_at(
    cube: Cube,
    sites: Sequence[Site],
    footprint: Footprint,
    variables: Sequence[Variable],
    layers: slice,
    client: ClientLike = None,
) -> dict[Site, SiteSeries]:
    """The series of those sites that are in the cube, in their order. The others are named."""
    # Sites that share chunks are read together, so that each chunk is decompressed once.
    _, rows, columns = cube.block_shape
    groups: dict[tuple[int, int], dict[Site, Pixels]] = defaultdict(dict)
    for site in sites:
        if pixels := footprint.pixels(cube.grid, site):
            groups[pixels.window.row // rows, pixels.window.column // columns][site] = pixels
    # With no fill, `not_processed` joins the union of flags like any other.
    variables = [replace(variable, fill=-1) if variable.flags else variable for variable in variables]
    tasks = []
    for year in cube.by_year(layers):
        request = Request(variables, steps_of_layers(cube, year), shares=[_UNPROCESSED] if cube.quality else [])
        for group in groups.values():
            area = _on_grid(cube, Window.around(pixels.window for pixels in group.values()))
            tasks.append(partial(_read_together, cube.excerpt(area, year), area, group, request))
    years: dict[Site, list[SiteSeries]] = defaultdict(list)
    processed: set[Site] = set()
    for found, in_region in map_tasks(call, tasks, client, paths=cube.paths):
        processed |= in_region
        for site, series in found.items():
            years[site].append(series)
    outside = [site for site in sites if site not in processed]
    if not processed:
        raise FaparError(
            f"no site is in what {cube} holds: {abbreviate(outside, 3)}. Check that latitude and longitude are "
            "not swapped, and that west and south are negative."
        )
    for site in outside:
        log.warning("Site %s is outside %s.", site, "the written part of the cube" if site in years else "the cube")
    return {site: _end_to_end(years[site]) for site in sites if site in processed}


def _on_grid(cube: Cube, window: Window) -> Window:
    return window.shared_with(cube.grid.whole) or window


def _read_together(
    cube: Cube, area: Window, group: dict[Site, Pixels], request: Request
) -> tuple[dict[Site, SiteSeries], set[Site]]:
    """One year of some sites' series, and which of them have a pixel that was processed."""
    runs = []
    for number, (window, mask) in enumerate(group.values()):
        part = _on_grid(cube, window)
        rows, columns = np.nonzero(mask[part.relative_to(window).slices])
        pixels = (rows + part.row - area.row) * area.width + columns + part.column - area.column
        runs.append(Runs.of_pixels(area.width, number, pixels))
    sums = Sums(request, Weights.of_runs((area.height, area.width), runs))
    add_from(cube, sums, area, request.layers)

    sizes, dates = np.array([pixels.mask.sum() for pixels in group.values()]), len(request.steps["time"])
    results = {}
    for per in filter(request.names, request.steps):
        by_step = [sums.rows[per].results(sums.by_step[per, n], sizes) for n in range(len(request.steps[per]))]
        for name in by_step[0]:
            results[name] = np.broadcast_to([step[name] for step in by_step], (dates, len(group))).T
    found = {site: SiteSeries(int(size), {}, {}) for site, size in zip(group, sizes, strict=True)}
    for number, series in enumerate(found.values()):
        for variable in request.variables:
            values = results[variable.name][number]
            if not variable.flags:
                valid = np.rint(results[coverage_name(variable)][number] * series.pixels).astype(int)
                # Xiao et al. (2015): more than five valid values among nine.
                series.valid[variable.name], values = valid, np.where(9 * valid > 5 * series.pixels, values, np.nan)
            series.values[variable.name] = values
    unprocessed = np.rint(results[_UNPROCESSED.share].min(axis=1) * sizes) if request.shares else 0
    return found, {site for site, has_one in zip(group, unprocessed < sums.weights.totals(), strict=True) if has_one}


def _end_to_end(years: list[SiteSeries]) -> SiteSeries:
    first = years[0]
    values = {name: np.concatenate([year.values[name] for year in years]) for name in first.values}
    valid = {name: np.concatenate([year.valid[name] for year in years]) for name in first.valid}
    return SiteSeries(first.pixels, values, valid)
