"""Small cubes of each kind that a run can write."""

from types import SimpleNamespace

import numpy as np
import pytest

import fapar
from fapar.demo.granules import write_geotiff, write_granule
from fapar.grid.geometry import LON_LAT, Grid
from fapar.grid.periods import periods_starting
from fapar.grid.tiles import Tile
from support.inputs import day, recipe, write_lai_year

GLASS = {"glass": {"variables": ["fapar_glass_white_sky", "fapar_glass_total", "lai"]}}


@pytest.fixture(autouse=True)
def _small_blocks(monkeypatch):
    """So that small cubes are read and written in many pieces, as large ones are."""
    for name, size in {"_BLOCK_ROWS": 50, "_BLOCK_COLUMNS": 80, "_BLOCK_VALUES": 20_000}.items():
        monkeypatch.setattr(f"fapar.reading.cube.{name}", size)
    monkeypatch.setattr("fapar.exporting.patches._BLOCK", (64, 96))
    monkeypatch.setattr("fapar.summaries.cells.BLOCK_SIDE", 40)


def made(keys, client):
    path = fapar.run(keys, client).path
    return SimpleNamespace(path=path, keys=keys, data=fapar.open(path).compute())


@pytest.fixture(scope="session")
def tile(tmp_path_factory, client):
    """h10v05 in 120 pixels from December 2016 to April 2017, with gaps, back-up LAI, FPAR and three covers."""
    folder, random, where = tmp_path_factory.mktemp("tile"), np.random.default_rng(1), Tile(10, 5)
    for period in periods_starting(day(2016, 337), day(2017, 97)):
        lai = np.clip(np.linspace(5, 45, 120) + random.normal(0, 6, (120, 120)), 0, 70).round()
        lai[random.random(lai.shape) < 0.1], lai[:, -10:] = 255, 254
        layers = {
            "Lai_500m": lai,
            "Fpar_500m": np.where(lai > 100, lai, 20 + lai),
            "FparLai_QC": np.where(random.random(lai.shape) < 0.1, 97, 0),
            "FparExtra_QC": 0 * lai,
        }
        write_granule(folder / "lai", "MCD15A2H", where, period.start, {k: v.astype("u1") for k, v in layers.items()})
    cover = np.repeat(np.array([1, 4, 12], "u1"), 40)[:, None] * np.ones(120, "u1")
    inputs = {"land_cover": {"path": str(write_geotiff(folder / "cover.tif", where.grid(120), cover))}}
    period, chunks = {"start": "2016-12-02", "end": "2017-04-07"}, {"chunks": {"time": 2, "y": 50, "x": 80}}
    cube = made(recipe(folder, inputs, chunks, period=period, name="A <b>tile</b> & $x^$"), client)
    cube.cover = cover
    return cube


@pytest.fixture(scope="session")
def mosaic(tmp_path_factory, client):
    """Two far tiles on the global grid, in Zarr 2 and uint8."""
    folder = tmp_path_factory.mktemp("mosaic")
    for name in ("h10v05", "h20v11"):
        write_lai_year(folder / "lai", tile=name, periods=range(4), pixels=24)
    storage = {"zarr_format": 2, "dtype": "uint8", "chunks": {"time": 2, "y": 24, "x": 24}}
    period = {"start": "2017-01-01", "end": "2017-01-25"}
    return made(recipe(folder, None, storage, region={"tiles": "all"}, period=period, products=GLASS), client)


def from_rasters(folder, client, grid, storage):
    random = np.random.default_rng(2)
    for number in range(1, 42, 8):
        lai = np.where(random.random(grid.shape) < 0.2, np.nan, random.uniform(0, 6, grid.shape)).astype("f4")
        write_geotiff(folder / "lai" / f"lai_{day(2017, number)}.tif", grid, lai, nodata=np.nan)
    cover = write_geotiff(folder / "cover.tif", grid, random.choice(np.array([1, 10], "u1"), grid.shape))
    products = {"glass": {"variables": [*GLASS["glass"]["variables"], "land_cover"]}}
    keys = recipe(folder, {"land_cover": {"path": str(cover)}}, storage, region=None, period=None, products=products)
    return made(keys, client)


@pytest.fixture(scope="session")
def degrees(tmp_path_factory, client):
    """0.05 degree pixels inside h10v05, in sharded float32, with land cover."""
    storage = {"dtype": "float32", "chunks": {"time": 1, "y": 20, "x": 20}, "shards": {"time": 2, "y": 40, "x": 40}}
    return from_rasters(tmp_path_factory.mktemp("deg"), client, Grid(LON_LAT, -92.1, 37, 0.05, -0.05, 70, 92), storage)


@pytest.fixture(scope="session")
def utm(tmp_path_factory, client):
    """100 m pixels in UTM zone 16, inside the other cubes."""
    grid = Grid("EPSG:32616", 300_000, 3_900_000, 100, -100, 90, 110)
    return from_rasters(tmp_path_factory.mktemp("utm"), client, grid, {})


@pytest.fixture(scope="session")
def mercator(tmp_path_factory, client):
    """From 62 to 70 N, where a pixel of 10 km measures under 5 on the ground."""
    grid = Grid("EPSG:3857", 0, 11_000_000, 10_000, -10_000, 220, 60)
    return from_rasters(tmp_path_factory.mktemp("mercator"), client, grid, {})


@pytest.fixture(scope="session")
def from_greenwich(tmp_path_factory, client):
    """The globe in degrees, with longitudes from 0 to 360."""
    return from_rasters(tmp_path_factory.mktemp("globe"), client, Grid(LON_LAT, 0, 90, 1, -1, 180, 360), {})


@pytest.fixture(params=["tile", "mosaic", "degrees", "utm"])
def any_cube(request):
    return request.getfixturevalue(request.param)
