import numpy as np
import pytest
from pyhdf.SD import SD

import fapar
from support.checks import assert_stored_as_built, has
from support.inputs import day, recipe, write_lai
from support.processes import REPOSITORY

NAN = np.nan


def filling(folder, method, products=None, **changes):
    lai = {"path": str(folder / "lai"), "quality": changes.pop("quality", "main"), "gap_fill": method}
    lai["max_gap"] = changes.pop("max_gap", None)
    return recipe(folder, {"lai": lai}, products=products or {"glass": {"variables": ["lai"]}}, **changes)


def test_only_what_may_be_filled_is_and_it_is_flagged(tmp_path):
    # The second date, by pixel: fill, rejected, urban, observed. The third has no granule.
    for number, counts, qc in ((1, 10, 0), (9, [255, 70, 250, 12] * 3, [255, 97, 157, 0] * 3), (25, 40, 0)):
        write_lai(tmp_path / "lai", day(2017, number), counts, qc)
    cube = fapar.build(filling(tmp_path, "linear")).isel(y=0, x=slice(4)).compute()
    np.testing.assert_allclose(cube.lai[1:3], [[2, 2, NAN, 1.2], [3, 3, 3, 2.6]], rtol=1e-6)
    np.testing.assert_allclose(cube.lai[3:], 4)
    assert has(cube, "gap_filled")[:3].tolist() == [[False] * 4, [True, True, False, False], [True] * 4]
    assert not (has(cube, "no_granule") | has(cube, "rejected_by_qc") | has(cube, "input_fill")).any()
    limited = fapar.build(filling(tmp_path, "linear", max_gap=2)).isel(y=0, x=0).compute()
    assert np.flatnonzero(limited.lai.notnull()).tolist() == [0, 1, 2, 3]
    assert has(limited, "no_granule")[4:].all()


@pytest.mark.parametrize("method", ["linear", "whittaker"])
def test_a_neighbouring_year_is_used_and_redoes_the_unit(tmp_path, client, method):
    write_lai(tmp_path / "lai", day(2017, 25), [50, 255] * 6)
    keys = filling(tmp_path, method, period={"start": "2017-01-09", "end": "2017-01-25"})
    np.testing.assert_allclose(fapar.open(fapar.run(keys, client).path).lai[:, 0, 0], 5)
    write_lai(tmp_path / "lai", day(2016, 361), 10)
    assert fapar.run(keys, client).units_made == 1
    cube = fapar.open(keys["output"]["path"])
    np.testing.assert_allclose(cube.lai[:, 0, :2], [[3, NAN], [4, NAN], [5, NAN]], atol=1e-3)
    assert_stored_as_built(cube, fapar.build(keys))


def test_doubtful_retrievals_pull_the_curve_less(tmp_path):
    for i in range(9):
        write_lai(tmp_path / "lai", day(2017, 1 + 8 * i), 10 if i == 4 else 40, [0, 8, 105] * 4 if i == 4 else 0)
    cube = fapar.build(filling(tmp_path, "whittaker", quality="any")).isel(time=4, y=0).compute()
    clear, cloudy, cloudy_backup = cube.lai.values[:3]
    assert clear < cloudy < cloudy_backup < 4
    assert not (cube.quality.values & 1 << 15).any()


def test_the_shipped_gap_free_recipe_on_the_real_year(data, tmp_path, client):
    folder = data / "h17v03-2012"
    files = {"lai": "MCD15A2", "land_cover": "land_cover.tif", "clumping": "clumping.tif"}
    changes = [
        *(f"inputs.{name}.path={folder / file}" for name, file in files.items()),
        f"output.path={tmp_path}/o.zarr",
    ]
    loaded = fapar.load_recipe(REPOSITORY / "recipes" / "h17v03-2012-gap-free.yaml", changes)
    cube = fapar.open(fapar.run(loaded, client).path)
    granules = [SD(str(path)) for path in sorted((folder / "MCD15A2").iterdir())]
    counts, qc = (np.stack([granule.select(name)[:] for granule in granules]) for name in ("Lai_1km", "FparLai_QC"))
    usable = (counts <= 100) & (qc < 64)
    assert not usable[0].any()
    expected = np.broadcast_to(usable.any(axis=0), usable.shape)
    np.testing.assert_array_equal(cube.fapar_glass_total.notnull(), expected)
    np.testing.assert_array_equal(has(cube, "gap_filled"), expected & ~usable)
    assert 0 <= cube.lai.min() < cube.lai.max() <= counts[usable].max() / 10


def test_filled_dates_do_not_count_towards_peak_lai_coverage(tmp_path):
    write_lai(tmp_path / "lai", day(2017, 1), 30)
    cube = fapar.build(filling(tmp_path, "linear", {"trilay": {"variables": ["wai"]}}))
    assert has(cube, "peak_lai_from_few_dates").all()
