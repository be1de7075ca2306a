import shutil

import numpy as np
import pytest
from pyhdf.SD import SD

import fapar
from fapar.common.errors import DamagedFileError
from fapar.demo.granules import write_geotiff
from fapar.grid.geometry import Window
from fapar.grid.tiles import Tile
from fapar.recipe.inputs import LaiInput
from fapar.sources.finding.discovery import discover
from fapar.sources.formats import OpenGranule
from fapar.sources.formats.hdf4_streams import Streams
from support.checks import computed, has
from support.inputs import day, recipe, saved, write_albedo, write_lai, write_lai_year

DAMAGE = {
    "empty": (lambda content: b"", "is empty"),
    "truncated": (lambda content: content[:-100], "truncated"),
    "login page": (lambda content: b"<!DOCTYPE html><html>Earthdata Login</html>", "login page"),
    "zeroed": (lambda content: content[:4000] + bytes(500) + content[4500:], "damaged"),
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_a_broken_granule_fails_the_run_by_name(tmp_path, cli_run, kind):
    path = write_lai_year(tmp_path / "lai", periods=[0, 1], pixels=120)[0]
    spoil, phrase = DAMAGE[kind]
    path.write_bytes(spoil(path.read_bytes()))
    result = cli_run(saved(recipe(tmp_path), tmp_path / "r.yaml"))
    assert result.status == 1
    for part in (path.name, phrase, "download or export it again"):
        assert part in result.err


def test_damage_anywhere_in_a_real_layer_is_an_error_or_harmless(data, tmp_path):
    """The HDF4 library alone returns wrong values for about half of these."""
    original = next((data / "h17v03-2012" / "MCD15A2").glob("*.A2012193.*"))
    content, expected = original.read_bytes(), SD(str(original)).select("Lai_1km")[:]
    settings, random, caught = LaiInput(product="MCD15A2", path=str(tmp_path)), np.random.default_rng(4), 0
    for offset in range(len(content) // 20, len(content) * 19 // 20, len(content) // 100):
        (tmp_path / original.name).write_bytes(content[:offset] + random.bytes(8) + content[offset + 8 :])
        try:
            with OpenGranule(discover("lai", settings).granules[0], "lai", settings) as file:
                values = file.layer().read(Window(0, 0, 1200, 1200))
        except DamagedFileError:
            caught += 1
        else:
            np.testing.assert_array_equal(values, expected)
    assert caught >= 10


def test_a_granule_renamed_to_another_tile_is_refused(tmp_path):
    path = write_lai(tmp_path / "lai", day(2017, 1), 10, tile="h11v05")
    shutil.move(path, path.with_name(path.name.replace("h11", "h10")))
    with pytest.raises(fapar.FaparError, match="named for h10v05, but its header"):
        computed(fapar.build(recipe(tmp_path)))


def test_impossible_counts_are_damage(tmp_path):
    write_lai(tmp_path / "lai", day(2017, 1), 150)
    with pytest.raises(fapar.FaparError, match="101 to 248"):
        computed(fapar.build(recipe(tmp_path)))


def test_a_truncated_geotiff_is_named(tmp_path):
    write_lai(tmp_path / "lai", day(2017, 1), 10)
    values = np.random.default_rng(0).uniform(0.4, 1, (120, 120)).astype("f4")
    path = write_geotiff(tmp_path / "clumping.tif", Tile(10, 5).grid(120), values)
    path.write_bytes(path.read_bytes()[:20_000])
    with pytest.raises(fapar.FaparError, match=r"clumping\.tif is truncated"):
        computed(fapar.build(recipe(tmp_path, {"clumping": {"path": str(path)}})))


def test_unreadable_granules_can_be_treated_as_missing(tmp_path, client):
    lai = write_lai_year(tmp_path / "lai", periods=range(3))[1]
    albedo = [write_albedo(tmp_path / "albedo", day(2017, 5 + 8 * i), 60) for i in range(3)][2]
    for path in (lai, albedo):
        path.write_bytes(b"<html>")
    keys = recipe(tmp_path, {"albedo": {"path": str(tmp_path / "albedo")}}, on_unreadable="missing")
    summary = str(fapar.run(keys, client))
    assert lai.name in summary
    assert albedo.name in summary
    cube = fapar.open(keys["output"]["path"]).isel(time=slice(3), y=0, x=0)
    assert has(cube, "unreadable_granule").tolist() == [False, True, True]
    assert cube.fapar_green_black_sky.isnull().values.tolist() == [False, True, False]


def test_a_file_that_cannot_be_reached_is_never_missing_data(tmp_path, client):
    path = write_lai_year(tmp_path / "lai", periods=range(2))[1]
    path.unlink()
    path.symlink_to(tmp_path / "unmounted")
    with pytest.raises(fapar.FaparError, match=f"cannot read .*{path.name}"):
        fapar.run(recipe(tmp_path, on_unreadable="missing"), client)


def test_a_window_beyond_a_layer_is_never_left_unset(tmp_path):
    streams = Streams((4, 4), (4, 4), np.dtype("u1"), {})
    with pytest.raises(ValueError, match="smaller"):
        streams.read(str(tmp_path / "absent.hdf"), Window(0, 0, 8, 8))
