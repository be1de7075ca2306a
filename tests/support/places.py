"""Places and months by pyproj and pandas alone, to check the analysis against."""

import numpy as np
import pandas as pd
from pyproj import Transformer


def lon_lat(cube):
    """Of each pixel's centre."""
    to_degrees = Transformer.from_crs(cube.rio.crs.to_wkt(), "EPSG:4326", always_xy=True)
    return to_degrees.transform(*np.meshgrid(cube.x, cube.y))


def site_at(cube, row, column, name="A"):
    longitude, latitude = (each[row, column] for each in lon_lat(cube))
    return {"site": name, "latitude": latitude, "longitude": longitude}


def day_by_day(cube):
    """For each day that the cube covers, the number of the layer that holds it."""
    spans = [pd.date_range(*bounds, inclusive="left") for bounds in cube.time_bnds.values]
    return pd.concat([pd.Series(number, days) for number, days in enumerate(spans)])
