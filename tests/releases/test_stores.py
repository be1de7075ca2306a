"""A store of each released format, as its release wrote it. These archives are never made again."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import fapar
from fapar.store.ledger import FORMAT_VERSION
from support.checks import HALF_STEP, has

HERE = Path(__file__).parent


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def store(request, tmp_path):
    shutil.unpack_archive(HERE / f"format-{request.param}.zip", tmp_path / "cube.zarr")
    return tmp_path / "cube.zarr"


def test_it_opens_whole(store, cli):
    cube = fapar.open(store)
    assert list(cube.time.dt.dayofyear) == [353, 361, 1, 9]
    np.testing.assert_allclose(cube.fapar_glass_white_sky, 0.7759, atol=HALF_STEP)
    np.testing.assert_allclose(cube.wai, 3 * 0.158 / (1 - 0.158), atol=HALF_STEP)
    assert cube.fapar_green_black_sky.notnull().all()
    assert has(cube, "soil_albedo_prior").all()
    assert "Sinusoidal" in cube.rio.crs.to_wkt()
    assert cli("verify", store).status == 0


def test_its_recipe_finds_it_done_and_can_extend_it(store, client):
    def run(*overrides):
        return fapar.run(fapar.load_recipe(HERE / "constant.yaml", [f"output.path={store}", *overrides]), client)

    assert run().units_made == 0
    assert run("period.end=2017-01-17").units_made == 1
    assert fapar.open(store).fapar_green_black_sky.notnull().all(("y", "x")).sum() == 5
