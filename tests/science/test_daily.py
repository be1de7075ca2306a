import numpy as np
import pytest
import xarray as xr

from fapar_products import daily_fapar, glass, trilay, upscale_to_daily
from support import reference

STAND = {"lai": 1.5, "wai": 0.8, "clumping": 0.7, "soil_albedo": 0.2}


@pytest.mark.parametrize(
    ("time", "c", "a", "b"),
    [
        ("10:00", -0.159, -0.0188, 0.185),
        ("10:15", -0.203, -0.0119, 0.222),
        (10.5, -0.227, -0.0151, 0.247),
        ("12:05", -0.294, -0.0147, 0.312),
    ],
)
def test_the_regression_is_table_3(time, c, a, b):
    fapar, noon = np.linspace(0, 1, 11), reference.cosine(reference.zenith(-35, 200, 12))
    daily = upscale_to_daily(fapar, -35, 200, time)
    np.testing.assert_allclose(daily, fapar * (1 - (c + a * noon + b * fapar)), atol=1e-6)
    assert daily.max() <= 1


def test_the_regression_refuses_other_times_and_percent():
    with pytest.raises(ValueError, match="10:00, 10:15, 10:30, 12:05, and not for 13:30"):
        upscale_to_daily(0.5, 45, 180, "13:30")
    with pytest.raises(ValueError, match="fapar must be from 0 to 1"):
        upscale_to_daily(50, 45, 180)


@pytest.mark.parametrize(("latitude", "day"), [(0, 80), (45, 172), (-50, 172), (66, 355), (80, 172), (-90, 355)])
def test_the_integral_is_the_sum_over_minutes(latitude, day):
    sza = reference.zenith(latitude, day, (np.arange(1440) + 0.5) / 60)
    sza = sza[sza < 90]
    mu = reference.cosine(sza)
    fraction = np.average(1 - np.exp(-(0.07744 + 0.77561 * 0.4) / mu**0.92531), weights=mu)
    expected = reference.trilay(*STAND.values(), sza) | reference.glass(1.5, 0.7, sza, x=2)
    found = daily_fapar(trilay, latitude, day, aod=0.4, **STAND)
    found |= daily_fapar(glass, latitude, day, aod=0.4, lai=1.5, clumping=0.7, x=2)
    for kind in ("green", "woody", "canopy", "nowai", "glass"):
        black = np.average(expected[f"fapar_{kind}_black_sky"], weights=mu)
        total = (1 - fraction) * black + fraction * expected[f"fapar_{kind}_white_sky"]
        assert found[f"fapar_{kind}_daily_black_sky"] == pytest.approx(black, abs=0.001)
        assert found[f"fapar_{kind}_daily_total"] == pytest.approx(total, abs=0.001)


def test_polar_night_has_no_daily_value():
    assert np.isnan(upscale_to_daily(0.5, 80, 355))
    assert np.isnan(list(daily_fapar(trilay, 80, 355, diffuse_fraction=1, **STAND).values())).all()


def test_lists_and_lazy_arrays_give_the_same():
    expected = daily_fapar(glass, [10, 50], 180, lai=[1, 3], clumping=0.7)["fapar_glass_daily_total"]
    latitude, lai = (xr.DataArray(values, dims="plot").chunk(1) for values in ([10, 50], [1, 3]))
    found = daily_fapar(glass, latitude, 180, lai=lai, clumping=0.7)["fapar_glass_daily_total"]
    assert found.chunks
    np.testing.assert_allclose(found, expected, atol=1e-6)
