import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fapar_products import glass
from support import reference


def test_check_values():
    result = glass(3, 0.7, 30)
    assert (result["fapar_glass_black_sky"], result["fapar_glass_white_sky"]) == pytest.approx(
        (0.6791, 0.7759), abs=6e-5
    )


@pytest.mark.parametrize("spherical", [True, False])
def test_matches_float64_over_the_whole_range(spherical):
    random = np.random.default_rng(3)
    lai, clumping, sza, a = (random.uniform(*limits, 5000) for limits in ((0, 10), (0.2, 1), (0, 95), (0.5, 1)))
    lai[:1500] *= 0.02
    x = 1 if spherical else 10 * random.uniform(0, 1, 5000) ** 2
    result = glass(lai, clumping, sza, absorptivity=a, x=x)
    for name, expected in reference.glass(lai, clumping, sza, a, x).items():
        np.testing.assert_allclose(result[name], expected, rtol=0, atol=6e-5, err_msg=name)


@given(st.floats(0, 9), st.floats(0.1, 1), st.floats(0, 89), st.floats(0, 1))
def test_total_mixes_the_skies_and_grows_with_lai(lai, clumping, sza, fraction):
    black, white, total = glass([lai, lai + 0.5], clumping, sza, diffuse_fraction=fraction).values()
    assert total == pytest.approx((1 - fraction) * black + fraction * white, abs=1e-6)
    assert 0 <= total[0] <= total[1] <= 1


@pytest.mark.parametrize("x", [1, 2])
def test_no_leaves_gives_zero(x):
    assert set(glass(0, 0.7, 30, x=x).values()) == {0}
