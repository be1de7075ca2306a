"""The papers' equations in float64, written apart from the product and sharing no code with it."""

import numpy as np
from scipy.integrate import quad_vec
from scipy.special import expn

WOODY_RATIO = {1: 0.185, 2: 0.18, 3: 0.30, 4: 0.158, 5: 0.1715}
CLASS_CLUMPING = [
    0.75,
    0.53,
    0.66,
    0.55,
    0.69,
    0.67,
    0.72,
    0.76,
    0.66,
    0.71,
    0.75,
    0.71,
    0.76,
    0.74,
    0.73,
    0.77,
    0.80,
    0.75,
]


def white_sky(depth):
    return 2 * expn(3, depth)


def cosine(sza):
    return np.where(np.asarray(sza) < 90, np.cos(np.radians(sza)), np.nan)


def trilay(lai, wai, ci, soil, sza, printed=False):
    results = {}
    for sky, pure in (("black_sky", 0.020), ("white_sky", 0.025)):
        green, woody, canopy = _trilay_sky(lai, wai, ci, soil, sza, sky, pure, printed)
        nowai = _trilay_sky(lai, 0 * wai, ci, soil, sza, sky, pure, printed)[2]
        for kind, values in (("green", green), ("woody", woody), ("canopy", canopy), ("nowai", nowai)):
            results[f"fapar_{kind}_{sky}"] = values
    return results


def _trilay_sky(lai, wai, ci, soil, sza, sky, pure, printed):
    ws_lai, ws_wai = white_sky(0.88 * 0.5 * ci * lai), white_sky(0.91 * 0.5 * ci * wai)
    t_lai, t_wai = ws_lai, ws_wai
    if sky == "black_sky":
        t_lai, t_wai = np.exp(-0.88 * 0.5 * ci * lai / cosine(sza)), np.exp(-0.91 * 0.5 * ci * wai / cosine(sza))
    t, ws, fvc = t_lai * t_wai, ws_lai * ws_wai, 1 - np.exp(-0.5 * lai * ci)
    down = (1 - t) * (1 - pure * fvc)
    up = (1 - pure * fvc) * soil * ((1 - t) * ws if printed else t * (1 - ws))
    pai = np.asarray(lai + wai)
    r_green = np.where(pai == 0, 1, lai / np.where(pai == 0, 1, pai))
    r_wood = 1 - r_green
    green = r_green * down / (r_green + t_lai * r_wood) + r_green * up * t_wai / (r_wood + t_wai * r_green)
    woody = r_wood * down * t_lai / (r_green + t_lai * r_wood) + r_wood * up / (r_wood + t_wai * r_green)
    return green, woody, down + up


def glass(lai, ci, sza, a=0.88, x=1.0, aod=0.2):
    def direct(zenith):
        kc = np.sqrt(x**2 + np.tan(zenith) ** 2) / (x + 1.774 * (x + 1.182) ** -0.733)
        return np.exp(-np.sqrt(a) * kc * ci * lai)

    t_dir = direct(np.arccos(cosine(sza)))
    t_dif = quad_vec(lambda z: np.nan_to_num(direct(z)) * np.sin(2 * z), 0, np.pi / 2, epsabs=1e-7, norm="max")[0]
    t_dif = np.where(np.isnan(lai), np.nan, t_dif)
    f = 1 - np.exp(-(0.07744 + 0.77561 * aod) / cosine(sza) ** 0.92531)
    return {
        "fapar_glass_black_sky": 1 - t_dir,
        "fapar_glass_white_sky": 1 - t_dif,
        "fapar_glass_total": 1 - (t_dir - (t_dir - t_dif) * f),
    }


def surface_albedo(soil, lai, wai, ci):
    through = white_sky(0.44 * ci * lai) * white_sky(0.455 * ci * wai)
    return 0.025 * (1 - np.exp(-0.5 * ci * (lai + wai))) + soil * through**2


def zenith(latitude, day, hour=10.5):
    g = 2 * np.pi * (day - 1) / 365
    sun = 0.006918 - 0.399912 * np.cos(g) + 0.070257 * np.sin(g) - 0.006758 * np.cos(2 * g)
    sun = sun + 0.000907 * np.sin(2 * g) - 0.002697 * np.cos(3 * g) + 0.00148 * np.sin(3 * g)
    lat, angle = np.radians(latitude), np.radians(15 * (hour - 12))
    return np.degrees(np.arccos(np.sin(lat) * np.sin(sun) + np.cos(lat) * np.cos(sun) * np.cos(angle)))


def middle_days(year):
    """Of the 46 periods, as a column."""
    days = 8 * np.arange(46) + 4.5
    days[-1] = 363.5 if year % 4 == 0 else 363
    return days[:, None]
