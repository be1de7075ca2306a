import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from fapar_products import fill_gaps

NAN = np.nan


def gappy(pixels=150):
    random = np.random.default_rng(7)
    lai = 3 + 2 * np.sin(np.arange(46) / 7)[:, None] + random.normal(0, 0.4, (46, pixels))
    return np.where(random.random(lai.shape) < 0.35, NAN, lai), random.choice([0.25, 1], lai.shape)


def test_linear_is_numpys_interpolation():
    lai, _ = gappy()
    expected = [np.interp(range(46), np.flatnonzero(~np.isnan(s)), s[~np.isnan(s)]) for s in lai.T]
    np.testing.assert_allclose(fill_gaps(lai, "linear").T, expected, atol=1e-5)


def test_whittaker_is_the_dense_least_squares_solution():
    lai, weights = gappy()
    second_differences = np.diff(np.eye(46), 2, axis=0)
    for series, trust, result in zip(lai.T, weights.T, fill_gaps(lai, weights=weights, smoothing=8).T, strict=True):
        known, values, curve = np.flatnonzero(~np.isnan(series)), np.nan_to_num(series), np.full(46, -np.inf)
        for _ in range(3):
            w = trust * ~np.isnan(series) * np.where(values < curve, 0.3, 1)
            curve = np.linalg.solve(np.diag(w) + 8 * second_differences.T @ second_differences, w * values)
        expected = curve.clip(series[known].min(), series[known].max())[np.arange(46).clip(known[0], known[-1])]
        np.testing.assert_allclose(result, expected, atol=1e-4)


def test_whittaker_follows_the_upper_envelope():
    truth = 3 + 2 * np.sin(np.arange(46) / 7)
    clouded = np.where(np.arange(46) % 4 == 2, truth / 2, truth)
    assert abs(np.mean(fill_gaps(clouded) - truth)) < abs(np.mean(clouded - truth)) / 2


@pytest.mark.parametrize("method", ["linear", "whittaker"])
@given(series=st.lists(st.floats(0, 10, width=32) | st.just(NAN), min_size=1, max_size=70))
def test_every_gap_is_filled_within_the_series_own_range(method, series):
    filled = fill_gaps(series, method)
    if np.isnan(series).all():
        assert np.isnan(filled).all()
    else:
        assert ((filled >= np.nanmin(series) - 1e-6) & (filled <= np.nanmax(series) + 1e-6)).all()


@pytest.mark.parametrize("method", ["linear", "whittaker"])
def test_longer_gaps_than_the_limit_stay_whole(method):
    filled = fill_gaps([NAN, 1, NAN, NAN, 2, NAN, NAN, NAN, 3, NAN, NAN, NAN], method, max_gap=2)
    assert np.flatnonzero(np.isnan(filled)).tolist() == [5, 6, 7, 9, 10, 11]


def test_data_arrays_are_filled_along_time():
    lai, _ = gappy(5)
    filled = fill_gaps(xr.DataArray(lai.T, dims=("site", "time")).chunk(time=10))
    np.testing.assert_array_equal(filled, fill_gaps(lai).T)
