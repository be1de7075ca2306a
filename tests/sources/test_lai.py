import numpy as np
import pytest

import fapar
from support.checks import computed, has
from support.inputs import day, recipe, saved, write_lai

FIRST = day(2017, 1)


def built(folder, end="2017-01-01", **lai):
    inputs = {"lai": {"path": str(folder / "lai"), **lai}}
    products = {"glass": {"variables": ["lai", "fapar_glass_white_sky"]}}
    return computed(fapar.build(recipe(folder, inputs, products=products, period={"start": FIRST, "end": end})))


def test_each_special_code_is_missing_for_its_own_reason(tmp_path):
    write_lai(tmp_path / "lai", FIRST, [0, 1, 37, 100, 100, *range(249, 256)], qc=157 * (np.arange(12) > 4))
    cube = built(tmp_path).isel(time=0, y=0)
    np.testing.assert_allclose(cube.lai, [0, 0.1, 3.7, 10, 10] + [np.nan] * 7, rtol=1e-6)
    assert cube.fapar_glass_white_sky.isnull().values.tolist() == [False] * 5 + [True] * 7
    reasons = ["unclassified", "urban", "wetland", "permanent_snow", "barren", "water", "input_fill"]
    assert [np.flatnonzero(has(cube, reason)).tolist() for reason in reasons] == [[i] for i in range(5, 12)]
    assert not has(cube, "backup_algorithm").any()


@pytest.mark.parametrize(("quality", "kept"), [("any", 12), ("main", 8), ("CLEAR", 5)])
def test_quality_levels(tmp_path, quality, kept):
    # Clear from Terra and Aqua, saturated, and assumed clear; cloudy or mixed; then the back-up algorithm.
    write_lai(tmp_path / "lai", FIRST, 20, qc=[0, 2, 32, 34, 24, 8, 16, 40, 65, 67, 97, 105])
    cube = built(tmp_path, quality=quality).isel(time=0, y=0)
    assert cube.lai.notnull().values.tolist() == [True] * kept + [False] * (12 - kept)
    assert (has(cube, "rejected_by_qc") == cube.lai.isnull()).all()
    assert has(cube, "backup_algorithm").sum() == (4 if quality == "any" else 0)


@pytest.mark.parametrize("product", ["MOD15A2H", "MYD15A2H", "MCD15A2", "MOD15A2"])
def test_relatives_are_read_and_not_mixed(tmp_path, product):
    write_lai(tmp_path / "lai", FIRST, 10)
    write_lai(tmp_path / "lai", FIRST, 20, product=product)
    assert (built(tmp_path, product=product).lai == 2).all()


def test_the_newest_duplicate_wins(tmp_path):
    write_lai(tmp_path / "lai" / "z", FIRST, 10, edition="061.2020001000000")
    write_lai(tmp_path / "lai" / "m", FIRST, 30, edition="061.2021001000000")
    write_lai(tmp_path / "lai" / "a", FIRST, 20, edition="006.2022001000000")
    assert (built(tmp_path).lai == 3).all()


def test_a_date_without_a_granule_is_kept_flagged_and_listed(tmp_path, cli):
    for number in (1, 17):
        write_lai(tmp_path / "lai", day(2017, number), 10)
    cube = built(tmp_path, end="2017-01-17")
    assert cube.lai.isnull().all(("y", "x")).values.tolist() == [False, True, False]
    assert has(cube, "no_granule").all(axis=(1, 2)).tolist() == [False, True, False]
    plan = cli("plan", saved(recipe(tmp_path), tmp_path / "r.yaml"))
    assert "missing lai for h10v05 2017: 2017-01-09, 2017-01-25" in plan.out
    assert not (tmp_path / "cube.zarr").exists()


@pytest.mark.parametrize(
    "path", ["a [1]/lai", "a [1]/l*", "**/*.hdf", "a [1]/lai/MCD15A2H.A2017001.h10v05.061.2020001000000.hdf"]
)
def test_files_folders_and_globs(tmp_path, path):
    write_lai(tmp_path / "a [1]" / "lai", FIRST, 10)
    assert (built(tmp_path, path=str(tmp_path / path)).lai == 1).all()


def test_a_glob_in_an_absent_folder_matches_nothing(tmp_path):
    with pytest.raises(fapar.RecipeError, match="there are no files at"):
        built(tmp_path, path=str(tmp_path / "new" / "**"))


def test_constant_lai(tmp_path):
    keys = recipe(tmp_path, {"lai": {"value": 3}, "clumping": {"value": 0.7}}, region={"bbox": [-90, 35, -89.9, 35.1]})
    np.testing.assert_allclose(fapar.build(keys).fapar_glass_white_sky, 0.7759, atol=6e-5)


def test_when_nothing_matches_it_says_what_was_found(tmp_path):
    with pytest.raises(fapar.RecipeError, match=r"inputs.lai: there are no files at .*lai"):
        built(tmp_path)
    write_lai(tmp_path / "lai", FIRST, 10, product="MOD15A2H")
    write_lai(tmp_path / "lai", FIRST, 10, tile="h11v05")
    (tmp_path / "lai" / "notes.txt").touch()
    with pytest.raises(fapar.RecipeError, match="MCD15A2H and MOD15A2H; choose with `product`"):
        built(tmp_path)
    with pytest.raises(fapar.RecipeError) as caught:
        built(tmp_path, product="MCD15A2H")
    for part in ("1 for h11v05, dated 2017-01-01", "of MOD15A2H, but `product` is MCD15A2H", "notes.txt"):
        assert part in str(caught.value)
