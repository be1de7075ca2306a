"""Inputs that go away, or come back as copies. Nothing finished is lost, and the same bytes redo nothing."""

import json
import os
import shutil

import pytest

import fapar
from fapar.clusters.connection import as_connect
from fapar.common.parts import TilesAndYears
from fapar.demo.granules import write_geotiff, write_granule
from fapar.execution import worker
from fapar.execution.driver import execute
from fapar.grid.geometry import Window
from fapar.grid.tiles import Tile
from fapar.store import assessment
from fapar.store.assessment import plan_for_store
from fapar.store.holdings import finished_inputs
from support.checks import contents
from support.inputs import day, layer, recipe, write_albedo, write_lai


def remove(folder, pattern):
    paths = list(folder.rglob(pattern))
    assert paths
    for path in paths:
        path.unlink()


def chunks(store):
    return {key: content for key, content in contents(store).items() if "/c/" in key}


def land_cover(folder, year, code):
    for tile in (Tile(10, 5), Tile(11, 5)):
        write_granule(folder, "MCD12Q1", tile, day(year, 1), {"LC_Type1": layer(code)})


def test_granules_taken_away_erase_nothing_unless_that_is_asked_for(job, cli):
    job.run()
    before = contents(job.store)
    remove(job.lai, "*A2017009.h10v05*")
    assert "Kept as they were, since files that they were made from are gone: h10v05 2017" in str(job.run())
    assert contents(job.store) == before
    assert "h10v05 2017: 1 kept (files are gone or cut short: MCD15A2H.A2017009.h10v05" in cli("plan", job.file).out
    assert job.run(accept_loss=True).units_made == 1
    job.assert_as_clean_run()


def test_no_input_gives_way_to_a_worse_one(job, tmp_path):
    """Each loss leaves something that could stand in, and each strikes a unit of its own."""
    land_cover(tmp_path / "classes", 2016, 4)
    land_cover(tmp_path / "classes", 2017, 1)
    write_albedo(tmp_path / "albedo", day(2017, 5), 40, tile="h11v05")
    write_albedo(tmp_path / "albedo", day(2017, 2), 90, tile="h11v05")
    write_lai(job.lai, day(2016, 353), 5, product="MOD15A2H")
    keys = ["inputs.land_cover={path: classes}", "inputs.albedo.path=albedo", "inputs.lai.product=[MCD15A2H, MOD15A2H]"]
    job.run(*keys)
    before = contents(job.store)
    remove(job.lai, "MCD*A2016353.h10v05*")
    os.truncate(next(job.lai.glob("*A2016353.h11v05*")), 500)
    remove(tmp_path / "classes", "*A2017001.h10v05*")
    remove(tmp_path / "albedo", "*A2017005*")
    assert "h10v05 2016, h11v05 2016, h10v05 2017, h11v05 2017" in str(job.run(*keys, "on_unreadable=missing"))
    assert contents(job.store) == before


def test_a_raster_of_lai_gives_way_only_to_one_that_covers_it(tmp_path, client):
    def run_with_only(name, columns):
        shutil.rmtree(tmp_path / "lai", ignore_errors=True)
        (tmp_path / "lai").mkdir()
        grid = Tile(10, 5).grid(12).window(Window(0, columns.start, 12, len(columns)))
        write_geotiff(tmp_path / "lai" / f"{name}_2017-01-01.tif", grid, layer(2.5, "f4")[:, columns])
        period = {"start": "2017-01-01", "end": "2017-01-01"}
        return fapar.run(recipe(tmp_path, period=period, products={"glass": {}}), client).units_made

    assert [run_with_only("west", range(6)), run_with_only("east", range(4, 12))] == [1, 0]
    assert run_with_only("whole", range(12)) == 1


def test_a_better_file_may_take_the_place_of_one_that_is_gone(job, tmp_path):
    land_cover(tmp_path / "classes", 2016, 4)
    key = "inputs.land_cover={path: classes}"
    job.run(key)
    land_cover(tmp_path / "classes", 2017, 1)
    remove(tmp_path / "classes", "*A2016*")
    remove(job.lai, "*A2017009.h10v05*")
    write_lai(job.lai, day(2017, 9), 7, edition="061.2024001000000")
    assert job.run(key).units_made == 2


@pytest.mark.parametrize(
    ("change", "deleted"),
    [
        ("region={bbox: [-90, 33, -80, 37]}", "*h10v05*"),
        ("inputs.lai.gap_fill=linear", "*.A2016361*"),
        ("region.tiles=all", "*.hdf"),
        ("region=null", "*h10v05*"),
    ],
    ids=["a unit across two tiles", "a neighbouring year's margin", "all tiles", "no region"],
)
def test_units_whose_granules_were_deleted_are_kept(job, change, deleted):
    job.run(change)
    before = contents(job.store)
    remove(job.lai, deleted)
    assert job.run(change).units_made == 0
    assert contents(job.store) == before


def test_without_a_period_the_store_keeps_its_own(job):
    keys = ["period=null", "region.tiles=[h10v05]", "products={glass: {variables: [lai]}}"]
    remove(job.lai, "*161.*")
    job.run(*keys)
    remove(job.lai, "*.A2016*")
    assert job.run(*keys).units_made == 0


def test_a_year_is_added_after_the_one_before_was_deleted(job):
    job.run("period.end=2016-12-31")
    job.run("output.path=clean.zarr")
    remove(job.lai, "*.A2016*")
    assert job.run().units_made == 2
    assert contents(job.store) == contents(job.store.with_name("clean.zarr"))


def test_a_year_cannot_grow_once_its_granules_are_deleted(job):
    job.run("period.end=2016-12-18")
    before = contents(job.store)
    remove(job.lai, "*.A2016353*")
    with pytest.raises(fapar.RecipeError, match=r"(?s)made from are gone.*--accept-loss"):
        job.run()
    assert contents(job.store) == before


def test_a_late_granule_waits_for_those_that_are_gone(job, tmp_path):
    job.run()
    before = chunks(job.store)
    gone = next(job.lai.glob("*A2017009.h10v05*"))
    gone.rename(tmp_path / "aside")
    write_lai(job.lai, day(2017, 201), 70)
    assert "so these are not used: MCD15A2H.A2017201.h10v05" in str(job.run())
    assert chunks(job.store) == before
    assert (Tile(10, 5), 2017) not in finished_inputs(plan_for_store(fapar.load_recipe(job.file)))
    (tmp_path / "aside").rename(gone)
    assert job.run().units_made == 1
    job.assert_as_clean_run()


def test_granules_removed_in_mid_run_leave_the_store_incomplete(job, cli, tmp_path, monkeypatch):
    key, make = "on_unreadable=missing", worker.make_unit

    def make_after_a_purge(each):
        for path in job.lai.glob("*.A2017*"):
            path.rename(tmp_path / path.name)
        return make(each)

    monkeypatch.setattr(worker, "make_unit", make_after_a_purge)
    with pytest.raises(fapar.FaparError, match="2 of 4 units failed"):
        job.run(key)
    monkeypatch.undo()
    with pytest.raises(fapar.FaparError, match=r"(?s)is incomplete.*h10v05 2017: 1 waiting"):
        job.run(key)
    assert cli("status", job.store).status == 1
    for path in tmp_path.glob("*.hdf"):
        path.rename(job.lai / path.name)
    assert job.run(key).units_made == 2
    job.assert_as_clean_run(key)


def test_a_unit_to_redo_keeps_its_values_if_its_files_go_in_mid_run(job, monkeypatch):
    job.run()
    before, make = chunks(job.store), worker.make_unit
    write_lai(job.lai, day(2017, 201), 70)
    monkeypatch.setattr(worker, "make_unit", lambda each: remove(job.lai, "*.A2017*") or make(each))
    with pytest.raises(fapar.FaparError, match="has gone since the run began"):
        job.run()
    assert "Kept as they were" in str(job.run())
    assert chunks(job.store) == before


@pytest.mark.parametrize("files_in_a_task", [2, 48])
def test_the_same_bytes_redo_nothing_and_are_read_only_once(job, tmp_path, monkeypatch, files_in_a_task):
    monkeypatch.setattr("fapar.execution.checksums._FILES_IN_A_TASK", files_in_a_task)
    write_geotiff(tmp_path / "ci.tif", Tile(10, 5).grid(12), layer(0.5, "f4"))
    job.run("inputs.clumping.path=ci.tif")
    shutil.copytree(job.lai, tmp_path / "copy", copy_function=shutil.copyfile)
    shutil.copyfile(tmp_path / "ci.tif", tmp_path / "renamed.tif")
    keys = ["inputs.lai.path=copy", "inputs.clumping.path=renamed.tif"]
    assert job.run(*keys).units_made == 0
    monkeypatch.setattr(assessment, "digest_of", None)
    monkeypatch.setattr(assessment.Stock, "held", None)
    assert job.run(*keys).units_made == 0


def test_other_bytes_of_the_same_size_are_a_change(job, cli):
    job.run()
    path = next(job.lai.glob("*A2017009.h10v05*"))
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)
    os.utime(next(job.lai.glob("*A2017009.h11v05*")), (0, 0))
    plan = cli("plan", job.file).out
    assert "1 to do, 3 done" in plan
    assert f"h10v05 2017: 1 to do (new or changed files: {path.name} of inputs.lai)" in plan


def test_a_store_is_made_a_part_at_a_time_on_a_small_disk(job, client, tmp_path):
    keys = ["region.tiles=all", "inputs.lai.gap_fill=linear"]
    job.run(*keys, "output.path=clean.zarr")
    archive = job.lai.rename(tmp_path / "archive")
    loaded = fapar.load_recipe(job.file, keys)
    for done, (tile, year) in enumerate([("h10v05", 2016), ("h11v05", 2016), ("h11v05", 2017), ("h10v05", 2017)]):
        shutil.copytree(archive, job.lai, ignore=lambda _, names, tile=tile: [n for n in names if tile not in n])
        part = TilesAndYears(frozenset({tile}), frozenset({year}))
        assert execute(loaded, as_connect(client), part=part).units_made == 1
        shutil.rmtree(job.lai)
        assert len(finished_inputs(plan_for_store(loaded))) == done + 1
        with pytest.warns(fapar.IncompleteStoreWarning):
            fapar.open(job.store)
    assert job.run(*keys).units_made == 0
    assert contents(job.store) == contents(tmp_path / "clean.zarr")


def test_the_store_tells_which_product_served_each_date(job):
    remove(job.lai, "*.A2016353*")
    for tile in ("h10v05", "h11v05"):
        write_lai(job.lai, day(2016, 353), 5, product="MOD15A2H", tile=tile)
    job.run("inputs.lai.product=MOD15A2H", "period.end=2016-12-18")
    keys = ["inputs.lai.product=[MCD15A2H, MOD15A2H]"]
    job.run(*keys, "period.end=2016-12-31")
    remove(job.lai, "*.A2016*")
    job.run(*keys)
    served = json.loads(fapar.open(job.store).attrs["fapar_lai_products"])
    assert served == {"MOD15A2H": [["2016-12-18", "2016-12-18"]], "MCD15A2H": [["2016-12-26", "2017-01-17"]]}


def test_reconstruction_follows_other_years_and_tiles_as_they_come_but_not_as_they_go(job, tmp_path):
    keys = ["inputs.lai.gap_fill=reconstruct", "region.tiles=[h10v05]", "period.end=2016-12-31"]
    later = [path.rename(tmp_path / path.name) for path in list(job.lai.glob("*A2017*"))]
    job.run(*keys)
    for path in later:
        path.rename(job.lai / path.name)
    assert job.run(*keys).units_made == 1
    job.assert_as_clean_run(*keys)
    remove(job.lai, "*h11v05*")
    assert "Kept as they were" in str(job.run(*keys))
    assert contents(job.store) == contents(tmp_path / "clean.zarr")
