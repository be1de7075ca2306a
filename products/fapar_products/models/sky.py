"""The share of incident PAR that is diffuse."""

import numpy as np

from fapar_products._compiled.pixelwise import Values, as_floats, elementwise
from fapar_products.limits import OPTICAL_DEPTH
from fapar_products.models.sun import daytime_cosine

DEFAULT_AOD = 0.2


def diffuse_fraction(sza: Values, aod: Values = DEFAULT_AOD) -> Values:
    """The diffuse fraction of PAR under a cloudless sky; NaN when the sun is down.

        f = 1 - exp(-(0.07744 + 0.77561 AOD) / cos(SZA)^0.92531)

    This is a fit to the 6S table for continental aerosol that Xiao et al. (2015) look up, with an
    RMSE of 0.0034 up to SZA 75. `sza` is in degrees; `aod` is the aerosol optical depth at 550 nm.
    """

    def fraction(mu: np.ndarray, aod: Values) -> np.ndarray:
        depth = as_floats(aod)
        OPTICAL_DEPTH.check("aod", depth)
        return 1 - np.exp(-(0.07744 + 0.77561 * depth) / mu**0.92531)

    return elementwise(fraction, daytime_cosine(sza), aod)
