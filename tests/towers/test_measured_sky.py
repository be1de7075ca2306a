import numpy as np
import pytest

from fapar_products import diffuse_fraction, diffuse_fraction_from_par

pvlib = pytest.importorskip("pvlib")


@pytest.mark.parametrize(("sza", "aod"), [(20.5, 0.1), (40.5, 0.3), (60.5, 0.5)])
def test_a_clear_skys_own_par_gives_back_its_fraction(sza, aod):
    airmass = pvlib.atmosphere.get_relative_airmass(sza)
    sky = pvlib.spectrum.spectrl2(sza, sza, 0, 0.05, 101_325, airmass, 2.93, 0.319, aod * 1.115, 185, 0.891)
    nm = np.arange(400, 701)
    total, diffuse = (
        np.trapezoid(np.interp(nm, sky["wavelength"], sky[name][:, 0]) * nm / 119.627) for name in ("poa_global", "dhi")
    )
    found = diffuse_fraction_from_par(total, sza, 185, units="umol/m2/s")
    assert not found["cloudy"]
    assert found["diffuse_fraction"] == pytest.approx(diffuse / total, abs=0.01)
    assert found["diffuse_fraction"] == pytest.approx(diffuse_fraction(sza, aod), abs=0.04)  # The fit to 6S.


def test_dim_light_is_cloud_and_the_night_is_nothing():
    found = diffuse_fraction_from_par([40, 0, 5, np.nan], [30, 30, 100, 30], 180, units="W/m2")
    assert found["cloudy"].tolist() == [True, False, False, False]
    np.testing.assert_allclose(found["diffuse_fraction"], [1, np.nan, np.nan, np.nan], atol=0.02)
