"""The science of `fapar`: plain functions on scalars, arrays and DataArrays.

The names in `__all__` are public. Every other name in this package may change.
"""

from fapar_products.declaration import MapInput, Output, Parameters, Product, Result
from fapar_products.flags import Quality
from fapar_products.models.clumping import clumping_by_land_cover
from fapar_products.models.glass import glass
from fapar_products.models.sky import diffuse_fraction
from fapar_products.models.soil import soil_albedo
from fapar_products.models.sun import solar_zenith
from fapar_products.models.trilay import trilay
from fapar_products.models.wood import woody_area_index

__all__ = [
    "MapInput",
    "Output",
    "Parameters",
    "Product",
    "Quality",
    "Result",
    "clumping_by_land_cover",
    "diffuse_fraction",
    "glass",
    "soil_albedo",
    "solar_zenith",
    "trilay",
    "woody_area_index",
]
