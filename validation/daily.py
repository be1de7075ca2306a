"""The daily regression against an independent PROSAIL, and the daily integral against a one-minute sum."""

from functools import cache
from itertools import product

import numpy as np
import pandas as pd

from fapar_products import daily_fapar, glass, solar_zenith, trilay, upscale_to_daily
from fapar_products.models.daily import REGRESSIONS
from fapar_products.models.sun import zenith_at_hour
from validation.statistics import errors

_ZENITHS = np.append(np.arange(0, 90.0), 89.9)
_MID_MONTHS = [pd.Timestamp(2017, month, 15).day_of_year for month in range(1, 13)]


@cache
def _prosail_black_sky(lai: int) -> np.ndarray:
    """FAPAR at each of _ZENITHS for the paper's Table 1, over dry soil and weighted by direct sunlight."""
    import prosail
    from prosail.FourSAIL import foursail

    par = slice(0, 301)
    _, rho, tau = prosail.run_prospect(1.5, 40, 8, 0, 0.009, 0.012, prospect_version="5")
    soil, light = prosail.spectral_lib.soil.rsoil1[par], prosail.spectral_lib.light.es[par]
    fapar = []
    for sza in _ZENITHS:
        terms = foursail(rho[par], tau[par], -0.35, -0.15, 1, float(lai), 0.01, sza, 0.0, 0.0, soil)
        tss, rdd, tsd, rsdt = (terms[i] for i in (0, 3, 6, 13))
        absorbed_by_soil = (1 - soil) * (tss + tsd) / (1 - soil * rdd)
        fapar.append(np.average(1 - rsdt - absorbed_by_soil, weights=light))
    return np.array(fapar)


def upscaling() -> pd.DataFrame:
    """The daily regression on PROSAIL: LAI 1 to 7, latitudes 0 to 60, each month"""
    cases = list(product(range(1, 8), range(0, 61, 15), _MID_MONTHS))
    _, latitudes, days = np.transpose(cases)

    def fapar(lai: int, sza: np.ndarray) -> np.ndarray:
        return np.interp(sza, _ZENITHS, _prosail_black_sky(lai))

    truth = []
    for lai, latitude, day in cases:
        sza = zenith_at_hour(latitude, day, np.arange(0, 24, 0.25))
        truth.append(np.average(fapar(lai, sza), weights=np.cos(np.radians(sza)).clip(0)))
    rows = {}
    for time in REGRESSIONS:
        instant = np.array([fapar(lai, solar_zenith(latitude, day, time)) for lai, latitude, day in cases])
        rows[f"{time:%H:%M}"] = errors(upscale_to_daily(instant, latitudes, days, time), truth) | {
            "rmse uncorrected": errors(instant, truth)["rmse"],
            "least fapar": instant.min(),
        }
    return pd.DataFrame(rows).T


def integration(count: int = 2000) -> pd.DataFrame:
    """The daily integral against a one-minute sum, from pole to pole"""
    random = np.random.default_rng(0)
    latitude, day = random.uniform(-90, 90, (count, 1)), random.integers(1, 366, (count, 1))
    sza = zenith_at_hour(latitude, day, (np.arange(1440) + 0.5) / 60)
    weights = np.cos(np.radians(sza)).clip(0)
    lit = weights.any(axis=1)
    canopy = {"lai": 10 ** random.uniform(-2, 1, (count, 1)), "clumping": random.uniform(0.4, 1, (count, 1))}
    stand = {"wai": random.uniform(0, 2, (count, 1)), "soil_albedo": random.uniform(0, 0.9, (count, 1))}
    rows = {}
    for model, inputs, kind in (
        (trilay, canopy | stand, "green"),
        (trilay, canopy | stand, "woody"),
        (glass, canopy, "glass"),
    ):
        minutes = np.nan_to_num(model(sza=sza, **inputs)[f"fapar_{kind}_black_sky"])
        summed = np.average(minutes[lit], weights=weights[lit], axis=1)
        ours = daily_fapar(model, latitude, day, **inputs)[f"fapar_{kind}_daily_black_sky"][lit, 0]
        rows[kind] = {"n": lit.sum(), "largest error": np.abs(ours - summed).max()}
    return pd.DataFrame(rows).T
