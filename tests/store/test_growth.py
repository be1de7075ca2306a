"""A store grows by `fapar run`, to the very bytes of a clean run's. docs/failures.md names the tests here."""

import errno
import json
import os
import shutil
import threading
import warnings

import numpy as np
import pytest

import fapar
from fapar.execution import making
from fapar.recipe import presets
from fapar.store.files import StoreFiles
from support.checks import contents

BOX, WIDER = "region={bbox: [-90, 33, -86, 37]}", "region={bbox: [-94, 32, -80, 39]}"
FEWER = "products.trilay.variables=[fapar_green_black_sky]"
LATER, ODD = "period.start=2017-01-01", "period.start=2017-01-09"
EAST = "region.tiles=[h11v05]"
SHARDS = "output={path: cube.zarr, chunks: {time: 1, y: 4, x: 4}, shards: {time: 2, y: 8, x: 8}}"


@pytest.fixture
def computed(monkeypatch):
    """The names of what is written, and the pixels that are computed."""
    seen, write, build = {"names": set(), "pixels": 0}, making.write_unit, making.build_batch

    def write_unit(arrays, *others):
        seen["names"] |= arrays.keys()
        return write(arrays, *others)

    def build_batch(recipe, inventories, grid, *others):
        seen["pixels"] += grid.height * grid.width
        return build(recipe, inventories, grid, *others)

    monkeypatch.setattr(making, "write_unit", write_unit)
    monkeypatch.setattr(making, "build_batch", build_batch)
    return seen


@pytest.mark.parametrize(
    ("before", "after", "new"),
    [
        ([FEWER], [], {"wai"}),
        ([], ["products.glass.variables=[fapar_glass_total]"], {"fapar_glass_total"}),
        (["products={glass: {variables: [lai]}}", "inputs.land_cover=null"], ["products.glass.variables=[lai]"], None),
        (
            [FEWER],
            [
                "products.trilay={variables: [fapar_green_black_sky, apar_green_total], par_units: W/m2}",
                "inputs.par.value=400",
            ],
            {"apar_green_total"},
        ),
    ],
    ids=["variable", "product", "product whose input the first reads too", "variable with an input of its own"],
)
def test_another_variable_or_product(job, computed, before, after, new):
    before, after = [EAST, LATER, *before], [EAST, LATER, *after]
    job.run(*before)
    computed["names"].clear()
    job.run(*after)
    assert computed["names"] - {"quality", "caution"} == (new or {"lai", "fapar_green_black_sky", "wai"})
    job.assert_as_clean_run(*after)


@pytest.mark.parametrize(
    ("before", "always", "deleted", "units"),
    [
        (LATER, [], "*.A2017*", 2),
        (ODD, [], None, 4),
        (EAST, ["output.zarr_format=2"], "*h11v05*", 2),
    ],
    ids=["earlier year", "earlier date, and so other chunks", "more tiles in Zarr 2"],
)
def test_an_earlier_start_or_more_tiles(job, before, always, deleted, units):
    job.run(*always, "output.path=clean.zarr")
    job.run(*always, before)
    for path in job.lai.glob(deleted or "nothing"):
        path.unlink()
    assert job.run(*always).units_made == units
    assert contents(job.store) == contents(job.store.with_name("clean.zarr"))


def test_a_wider_box_computes_only_the_new_pixels(job, computed):
    job.run(SHARDS, BOX, LATER)
    job.run(SHARDS, WIDER, LATER)
    assert computed["pixels"] == fapar.open(job.store).quality[0].size
    job.assert_as_clean_run(SHARDS, WIDER, LATER)


def test_plan_says_why(job, cli):
    job.run(FEWER, "period.end=2017-01-01", EAST)
    plan = cli("plan", job.file).out
    assert "h10v05 2016: 1 to do (not written yet)" in plan
    assert "h11v05 2016: 1 to do (new variables: wai)" in plan
    assert "h11v05 2017: 1 to do (new dates)" in plan


def test_damage_is_not_carried_into_the_larger_cube(job, cli):
    job.run(BOX, LATER)
    chunk = job.store / "wai" / "c" / "0" / "0" / "0"
    chunk.write_bytes(chunk.read_bytes()[:-1] + b"x")
    with pytest.raises(fapar.FaparError, match="wai/c/0/0/0 is lost or damaged; run `fapar verify`"):
        job.run(WIDER, LATER)
    assert cli("verify", job.store).status == 1
    job.run(WIDER, LATER)
    job.assert_as_clean_run(WIDER, LATER)


def states_during(run, store, folder, monkeypatch):
    """A copy of the store after each change that a run makes: what a kill at that moment would leave."""
    states, one_at_a_time = [], threading.RLock()
    litter = shutil.ignore_patterns("claims", "unfinished")

    def copying(action):
        def act(files, key, *others):
            with one_at_a_time:
                action(files, key, *others)
                states.append(shutil.copytree(store, folder / str(len(states)), ignore=litter, copy_function=os.link))

        return act

    with monkeypatch.context() as patch:
        for name in ("write", "remove", "remove_folder", "copy", "move"):
            patch.setattr(StoreFiles, name, copying(getattr(StoreFiles, name)))
        run()
    return states


@pytest.mark.parametrize(
    ("before", "after", "deleted"),
    [([FEWER, LATER], [LATER], None), ([EAST, LATER], [], "*.A2017*h11v05*"), ([BOX, LATER], [WIDER, LATER], None)],
    ids=["variable", "start and tiles", "box"],
)
def test_a_kill_at_any_step_of_growing_loses_nothing(job, tmp_path, monkeypatch, before, after, deleted):
    job.run(*after, "output.path=clean.zarr")
    job.run(*before)
    earlier = fapar.open(job.store).fapar_green_black_sky.compute()
    for path in job.lai.glob(deleted or "nothing"):
        path.unlink()
    states = states_during(lambda: job.run(*after), job.store, tmp_path / "states", monkeypatch)
    assert len(states) > 15
    # FAPAR_TEST_EVERY_STEP=1 tries them all, which takes minutes.
    for state in states if os.environ.get("FAPAR_TEST_EVERY_STEP") else (states[len(states) // 2], states[-12]):
        shutil.rmtree(job.store)
        state.rename(job.store)
        if (job.store / "zarr.json").exists():
            with warnings.catch_warnings(action="ignore", category=fapar.IncompleteStoreWarning):
                now = fapar.open(job.store).fapar_green_black_sky
            same_places = now.sel(time=earlier.time).sel(x=earlier.x, y=earlier.y, method="nearest")
            np.testing.assert_array_equal(same_places, earlier)
        job.run(*after)
        assert contents(job.store) == contents(tmp_path / "clean.zarr")


def test_a_run_with_nothing_to_do_needs_no_right_to_write(job, cli_run, monkeypatch):
    def refuse(path, *arguments, **options):
        raise OSError(errno.EROFS, "Read-only file system")

    job.run()
    os.utime(next(job.lai.iterdir()), (0, 0))
    for action in ("pathlib.Path.mkdir", "pathlib.Path.replace", "fapar.store.files._write_new"):
        monkeypatch.setattr(action, refuse)
    result = cli_run(job.file)
    assert (result.status, result.out[:13]) == (0, "Nothing to do")
    assert "Read-only file system" in cli_run(job.file, "--set", "period.end=2017-02-01").err


def test_a_better_preset_does_not_disown_a_store(job, cli, monkeypatch):
    monkeypatch.setitem(presets.CHOICES, "recommended", {"inputs.lai.quality": "main", "products.glass.x": 2})
    job.run("preset=recommended", "period.end=2016-12-31")
    assert job.run("inputs.lai.quality=main", "period.end=2016-12-31").units_made == 0
    monkeypatch.setitem(presets.CHOICES, "recommended", {"inputs.lai.gap_fill": "linear"})
    plan = cli("plan", job.file, "--set", "preset=recommended").out
    assert "Preset   recommended, as it was when the store was begun, chose\n  inputs.lai.quality: main\nInputs" in plan
    assert job.run("preset=recommended").units_made == 2
    lai = json.loads(fapar.open(job.store).attrs["fapar_recipe"])["inputs"]["lai"]
    assert (lai["quality"], lai["gap_fill"]) == ("main", "none")
    with pytest.raises(fapar.RecipeError, match=r"inputs\.lai\.gap_fill"):
        job.run("preset=recommended", "inputs.lai.gap_fill=linear")
