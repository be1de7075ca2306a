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


@pytest.mark.parametrize(("sza", "clearness"), [(30, 0.4), (30, 0.55), (55, 0.5)])
def test_cloud_is_judged_by_the_clearness_of_all_sunlight(sza, clearness):
    # Erbs's quartic and Spitters's Eq. 10, with the usual 2.04 umol of PAR in a joule of sunlight (Meek et al. 1984).
    mu = np.cos(np.radians(sza))
    erbs = np.polyval([12.336, -16.638, 4.388, -0.1604, 0.9511], clearness)
    expected = (1 + 0.3 * (1 - erbs**2)) * erbs / (1 + (1 - erbs**2) * mu**2 * (1 - mu**2) ** 1.5)
    found = diffuse_fraction_from_par(2.04 * clearness * 1366 * mu, sza, 94, units="umol/m2/s")
    assert found["cloudy"]
    assert found["diffuse_fraction"] == pytest.approx(expected, abs=0.05)
