"""The sun's position by local solar time."""

import datetime as dt

import numpy as np

from fapar_products._compiled.pixelwise import Values, as_floats, elementwise
from fapar_products.declaration import time_of_day
from fapar_products.limits import LATITUDE, ZENITH, Limits

OVERPASS = dt.time(10, 30)
"""Terra's nominal equator crossing, the time of both papers' black-sky values."""


def declination(day_of_year: Values) -> Values:
    """The sun's declination in radians, by the Fourier series of Spencer (1971)."""
    angle = 2 * np.pi * (day_of_year - 1) / 365
    harmonics = ((-0.399912, 0.070257), (-0.006758, 0.000907), (-0.002697, 0.00148))
    return 0.006918 + sum(a * np.cos(n * angle) + b * np.sin(n * angle) for n, (a, b) in enumerate(harmonics, start=1))


def solar_zenith(latitude: Values, day_of_year: Values, solar_time: dt.time | str | float = OVERPASS) -> Values:
    """The sun zenith angle in degrees; 90 or more when the sun is down.

        cos(SZA) = sin(lat) sin(declination) + cos(lat) cos(declination) cos(hour angle)

    `latitude` is in degrees north. `day_of_year` is 1 on 1 January and may be fractional.
    `solar_time` is a time, a text such as "10:30", or hours.
    """
    time = time_of_day(solar_time)
    hour_angle = np.radians(15 * (time.hour + time.minute / 60 + time.second / 3600 - 12))

    def zenith(day_of_year: Values, latitude: Values) -> np.ndarray:
        day, degrees = as_floats(day_of_year, "f8"), as_floats(latitude, "f8")
        Limits(0, 367).check("day_of_year", day)
        LATITUDE.check("latitude", degrees)
        lat, sun = np.radians(degrees), declination(day)
        cosine = np.sin(lat) * np.sin(sun) + np.cos(lat) * np.cos(sun) * np.cos(hour_angle)
        return np.degrees(np.arccos(np.clip(cosine, -1, 1)))

    return elementwise(zenith, day_of_year, latitude, dtype="f8")


def daytime_cosine(sza: Values) -> Values:
    """cos(SZA) for SZA in degrees, and NaN when the sun is not above the horizon."""

    def cosine(sza: Values) -> np.ndarray:
        degrees = as_floats(sza, "f8")
        ZENITH.check("sza", degrees)
        return np.where(degrees < 90, np.cos(np.radians(degrees)), np.nan).astype("f4")

    return elementwise(cosine, sza)
