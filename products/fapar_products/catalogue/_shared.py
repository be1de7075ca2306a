"""Steps and outputs that several products have in common."""

import datetime as dt

import xarray as xr

from fapar_products.declaration import Output
from fapar_products.flags import Quality, flag_where
from fapar_products.igbp import NAMES
from fapar_products.limits import AREA_INDEX, CLUMPING
from fapar_products.models.clumping import clumping_by_land_cover
from fapar_products.models.sun import solar_zenith

FAPAR_STANDARD_NAME = "fraction_of_surface_downwelling_photosynthetic_radiative_flux_absorbed_by_vegetation"
SKY_NAMES = {"black_sky": "black-sky", "white_sky": "white-sky", "total": "total (blue-sky)"}

INPUTS_AS_USED = {
    "lai": Output(
        "leaf area index as used",
        valid_range=(AREA_INDEX.low, AREA_INDEX.high),
        on_request=True,
        attrs={"standard_name": "leaf_area_index"},
    ),
    "clumping": Output("clumping index as used", valid_range=(CLUMPING.low, CLUMPING.high), on_request=True),
    "land_cover": Output(
        "IGBP land-cover class as used",
        valid_range=(1, 17),
        precision=1,
        per="year",
        on_request=True,
        attrs={
            "flag_values": list(NAMES),
            "flag_meanings": " ".join(n.replace(" ", "_") for n in NAMES.values()),
        },
    ),
}


def fapar_output(long_name: str) -> Output:
    """A FAPAR variable."""
    return Output(long_name, attrs={"standard_name": FAPAR_STANDARD_NAME})


def clumping_as_used(inputs: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    """The clumping input, with the class's median where it has no value, and flags that say where."""
    typical = clumping_by_land_cover(inputs.land_cover)
    if "clumping" not in inputs:
        return typical, flag_where(typical > 0, Quality.CLUMPING_BY_LAND_COVER)
    return inputs.clumping.fillna(typical), flag_where(inputs.clumping.isnull(), Quality.CLUMPING_BY_LAND_COVER)


def sun_at(inputs: xr.Dataset, solar_time: dt.time) -> tuple[xr.DataArray, xr.DataArray]:
    """The sun zenith in the middle of each period, and flags for when it is below the horizon."""
    sza = solar_zenith(inputs.latitude, inputs.day_of_year, solar_time)
    return sza, flag_where(sza >= 90, Quality.SUN_BELOW_HORIZON)
