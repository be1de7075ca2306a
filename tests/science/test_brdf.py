import numpy as np
import pytest

from fapar_products import clumping_from_brdf
from fapar_products.models.brdf import kernels

RED, INFRARED = (0.04, 0.02, 0.008), (0.3, 0.15, 0.03)
HOT_AND_DARK = {30: ((0.12150, 0.17863), (-0.13424, -1.30940)), 60: ((0.78539, 2), (0.34242, -3))}
# RossThick and LiSparse for a nadir view.
NADIR = {30: (-0.03144, -0.69822), 60: (-0.03351, -1.5)}


@pytest.mark.parametrize("zenith", [30, 60])
def test_kernel_check_values(zenith):
    sun = np.radians(zenith)
    np.testing.assert_allclose([kernels(sun, sun, 0), kernels(sun, sun, np.pi)], HOT_AND_DARK[zenith], atol=2e-5)


@pytest.mark.parametrize(
    ("sza", "lai", "cover", "used", "a", "b"),
    [
        (30, 3, 4, 30, -1.15, 1.18),
        (30, 3, 3, 30, -0.51, 0.78),
        (75, 3, 1, 60, -0.48, 0.85),
        (30, 0.5, 10, 60, -1.40, 1.57),
    ],
)
def test_clumping_follows_the_regression(sza, lai, cover, used, a, b):
    red, infrared = (np.dot(band, (1, *NADIR[used])) for band in (RED, INFRARED))
    hot, dark = (np.dot(RED, (1, *kernel)) for kernel in HOT_AND_DARK[used])
    hot += 0.031 * np.exp(1.4142 * np.radians(used) - (infrared - red) / (infrared + red)) + 0.002
    assert clumping_from_brdf(RED, INFRARED, sza, lai, cover) == pytest.approx(
        a * (hot - dark) / (hot + dark) + b, abs=1e-4
    )


def test_results_out_of_range_are_dropped():
    assert np.isnan(clumping_from_brdf((0.5, 0, 0), (0.6, 0, 0), 30, 3, 10))
