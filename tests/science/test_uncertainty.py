import numpy as np
import pytest

from fapar_products import glass, propagate_uncertainty


@pytest.mark.parametrize("count", range(1, 7))
def test_a_sum_adds_in_quadrature(count):
    spreads = {f"x{i}": 0.1 * (i + 1) for i in range(count)}
    found = propagate_uncertainty(lambda **x: {"sum": sum(x.values())}, spreads, **dict.fromkeys(spreads, 1))
    assert found["sum_uncertainty"] == pytest.approx(np.linalg.norm(list(spreads.values())), rel=1e-5)


def test_a_product_keeps_its_cross_term():
    found = propagate_uncertainty(lambda a, b: {"ab": a * b}, {"a": 2, "b": 3}, a=1, b=1)
    assert found["ab_uncertainty"] == pytest.approx(np.sqrt(4 + 9 + 36), rel=1e-5)


def test_none_unknown_and_wide():
    found = propagate_uncertainty(glass, {"lai": [0, np.nan, 5]}, lai=0.1, clumping=0.7, sza=30)
    none, unknown, wide = found["fapar_glass_black_sky_uncertainty"]
    assert none == pytest.approx(0, abs=1e-6)
    assert np.isnan(unknown)
    assert 0.2 < wide < 0.5


@pytest.mark.parametrize(("spreads", "message"), [({"lai": -1}, "uncertainty of lai"), ({"wai": 1}, "no such input")])
def test_bad_uncertainties(spreads, message):
    with pytest.raises(ValueError, match=message):
        propagate_uncertainty(glass, spreads, lai=3, clumping=0.7, sza=30)
