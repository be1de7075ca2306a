import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fapar_products as fp

AIR = {"ozone": 0.3, "aod": 0.25, "ssa": 0.93}


def by_the_paper(sza, day, up, ozone, aod, ssa):
    """Eqs. 5-7 and 12-14, which are the form of Eqs. 15-17 that the product does not use."""
    mu, theta = np.cos(np.radians(sza)), 2 * np.pi * (day - 1) / 365
    distance = 1.00011 + 0.034221 * np.cos(theta) + 0.00128 * np.sin(theta)
    down = 530 * mu * (distance + 0.000719 * np.cos(2 * theta) + 0.000077 * np.sin(2 * theta))
    clean = (np.exp(-0.05 * ozone / mu) - 0.015) * down - np.exp(1.66 * 0.05 * ozone) * up
    tau = aod * ((1 - ssa) / (1 - 0.891)) ** 0.845
    return clean - 0.168 * tau * (down - (1.121 - 0.348 * mu) * up) * (np.exp(-3 * mu**2) + 1)


def test_total_fapar_and_absorbed_par():
    total = fp.trilay(3, 1, 0.7, 0.15, 30, diffuse_fraction=0.25)["fapar_green_total"]
    assert total == pytest.approx(0.75 * 0.6950 + 0.25 * 0.7923, abs=1e-4)
    found = fp.absorbed_par(0.6, 0.8, 2000, 0.25, units="µmol m-2 s-1")
    assert found == pytest.approx({"apar_direct": 900, "apar_diffuse": 400, "apar_total": 1300})
    with pytest.raises(ValueError, match="par in W/m2 must be from 0 to 800"):
        fp.absorbed_par(0.6, 0.8, 2000, 0.25, units="W/m2")
    with pytest.raises(ValueError, match="not a unit of PAR"):
        fp.absorbed_par(0.6, 0.8, 20, 0.25, units="mol/m2/d")


def test_halls_split_is_by_area():
    found = fp.trilay([3, 0], [1, 0], 0.7, 0.15, 30, split="hall")
    np.testing.assert_allclose(found["fapar_green_black_sky"], [0.7822 * 0.75, 0], atol=1e-4)
    np.testing.assert_allclose(found["fapar_woody_white_sky"], [0.8622 * 0.25, 0], atol=1e-4)


def test_the_papers_own_example():
    assert fp.surface_apar(8.5, 94, par_toa_up=300, ozone=0.332, aod=0) == pytest.approx(200, abs=1)


@given(st.floats(0, 80), st.integers(1, 365), st.floats(0.03, 0.7), st.floats(0.17, 0.5), st.floats(0, 0.6))
def test_every_route_and_unit_agrees_with_the_paper(sza, day, albedo, ozone, aod):
    up = albedo * fp.par_toa_down(sza, day)
    expected = pytest.approx(max(by_the_paper(sza, day, up, ozone, aod, 0.93), 0), abs=1e-3)
    air = {"aod": aod, "ssa": 0.93}
    assert fp.surface_apar(sza, day, par_toa_up=up, ozone=ozone, **air) == expected
    assert fp.surface_apar(sza, day, toa_albedo=albedo, ozone=1000 * ozone, **air) == expected
    assert fp.surface_apar(sza, day, par_toa_up=4.57 * up, ozone=ozone, **air, units="umol/m2/s") / 4.57 == expected


def test_the_error_budget_is_the_slope_of_the_model():
    point = {"up": 120.0, **AIR}
    found = fp.surface_apar_errors(40, 200, par_toa_up=120, **AIR, ozone_error=10, aod_error=0.1, par_toa_up_error=5)
    expected = {
        source: (by_the_paper(40, 200, **point | {key: point[key] + 1e-6}) - by_the_paper(40, 200, **point))
        * size
        / 1e-6
        for source, key, size in (("ozone", "ozone", 0.01), ("aod", "aod", 0.1), ("par_toa_up", "up", 5))
    }
    assert found.pop("apar_surface_uncertainty") == pytest.approx(np.linalg.norm(list(expected.values())), rel=1e-4)
    expected["total"] = sum(expected.values())
    assert found == pytest.approx({f"apar_surface_error_{key}": value for key, value in expected.items()}, rel=1e-4)


def test_table_2():
    avhrr = [fp.par_toa_up_from_sensor(f"NOAA-{number}", 1) for number in range(6, 13)]
    assert avhrr == [3.120, 3.224, 3.103, 3.087, 3.198, 3.176, 2.945]
    assert [fp.par_toa_up_from_sensor(f"goes{number}", 1) for number in range(5, 9)] == [2.043, 2.089, 2.625, 1.812]
    assert fp.par_toa_up_from_sensor("SPOT 2", 10, 1) == pytest.approx(55.13 + 1.726)
    assert fp.par_toa_up_from_sensor("Landsat-5", 100, 10, 1) == pytest.approx(235 + 12.77 + 0.839)
    with pytest.raises(ValueError, match="3 visible channel"):
        fp.par_toa_up_from_sensor("Landsat-5", 100)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"ozone": 30}, "cm atm .* or Dobson"),
        ({"par_toa_up": 900}, "more than reaches"),
        ({"toa_albedo": 0.2}, "either"),
        ({"ssa": 1.1}, "ssa must be"),
    ],
)
def test_impossible_inputs(changes, message):
    with pytest.raises(ValueError, match=message):
        fp.surface_apar(40, 200, **{"par_toa_up": 120, **AIR, **changes})


def test_night_and_a_mirror():
    np.testing.assert_array_equal(fp.surface_apar([95, 30], 200, toa_albedo=1, **AIR), [np.nan, 0])


def test_rpar():
    np.testing.assert_allclose(fp.rpar([0.76, 0.99, 0.5], [0.05, 0.05, 1]), [0.8, 1, np.nan], rtol=1e-6)
