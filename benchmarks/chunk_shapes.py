"""Reading one date's map, and one pixel's year, under chunk shapes that keep a tile-year under 2,500 files."""

import time
from pathlib import Path
from statistics import median

import xarray as xr

from benchmarks.tile_year import run

SHAPES = {
    "1 x 600 x 2400": ["output.chunks={time: 1, y: 600, x: 2400}"],
    "2 x 300 x 2400": ["output.chunks={time: 2, y: 300, x: 2400}"],
    "23 x 100 x 600": ["output.chunks={time: 23, y: 100, x: 600}"],
    "46 x 100 x 300": ["output.chunks={time: 46, y: 100, x: 300}"],
    "2 x 100 x 200 in shards": ["output.chunks={time: 2, y: 100, x: 200}", "output.shards={time: 2, y: 300, x: 2400}"],
}
NAME = "fapar_glass_black_sky"


def chunks(land: Path, work: Path) -> None:
    """The time to read a map and a series through xarray, by chunk shape."""
    store = work / "cube.zarr"
    for shape, changes in SHAPES.items():
        run(land, store, f"products={{glass: {{variables: [{NAME}]}}}}", *changes)
        variable = xr.open_zarr(store)[NAME]
        one_map = median(_milliseconds(variable[date]) for date in range(3, 46, 5))
        series = median(_milliseconds(variable[:, place, place]) for place in range(50, 2400, 270))
        print(f"{shape}: map {one_map:.0f} ms, series {series:.0f} ms")


def _milliseconds(lazy: xr.DataArray) -> float:
    start = time.perf_counter()
    lazy.compute()
    return 1000 * (time.perf_counter() - start)
