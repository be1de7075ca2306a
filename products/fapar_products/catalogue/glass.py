"""GLASS as a recipe product."""

from typing import Annotated

import xarray as xr
from pydantic import Field

from fapar_products._compiled.pixelwise import Values
from fapar_products.catalogue._shared import INPUTS_AS_USED, SKY_NAMES, clumping_as_used, fapar_output, sun_at
from fapar_products.declaration import IgbpClass, Parameters, Product, Result, SolarTime
from fapar_products.igbp import by_class
from fapar_products.limits import OPTICAL_DEPTH
from fapar_products.models import glass as model
from fapar_products.models import sky
from fapar_products.models.sun import OVERPASS

Absorptivity = Annotated[float, Field(gt=0, le=1)]
AxisRatio = Annotated[float, Field(ge=model.AXIS_RATIOS.low, le=model.AXIS_RATIOS.high)]


class GlassParameters(Parameters):
    """GLASS (Xiao et al. 2015): FAPAR as the share of PAR that does not reach the soil."""

    solar_time: SolarTime = OVERPASS
    absorptivity: Absorptivity | dict[IgbpClass, Absorptivity] = Field(
        model.ABSORPTIVITY, description="The leaves' PAR absorptivity: one number, or one by IGBP class."
    )
    x: AxisRatio | dict[IgbpClass, AxisRatio] = Field(
        model.AXIS_RATIO,
        description="The leaf-angle ellipsoid's axis ratio: one number, or one by IGBP class.",
    )
    aod: float = Field(
        sky.DEFAULT_AOD,
        ge=OPTICAL_DEPTH.low,
        le=OPTICAL_DEPTH.high,
        description="Aerosol optical depth at 550 nm, which sets the diffuse share of total FAPAR.",
    )


def _compute(inputs: xr.Dataset, parameters: GlassParameters) -> Result:
    def per_pixel(setting: float | dict[int, float], default: float) -> Values:
        return by_class(inputs.land_cover, setting, default) if isinstance(setting, dict) else setting

    clumping, clumping_flags = clumping_as_used(inputs)
    sza, sun_flags = sun_at(inputs, parameters.solar_time)
    fapar = model.glass(
        inputs.lai,
        clumping,
        sza,
        absorptivity=per_pixel(parameters.absorptivity, model.ABSORPTIVITY),
        x=per_pixel(parameters.x, model.AXIS_RATIO),
        diffuse_fraction=sky.diffuse_fraction(sza, parameters.aod),
    )
    used = {"lai": inputs.lai, "land_cover": inputs.land_cover, "clumping": clumping}
    return Result({**fapar, **used}, [clumping_flags, sun_flags])


PRODUCT = Product(
    name="glass",
    version="1",
    references=("Xiao et al. (2015), Remote Sensing of Environment 171, 105-117",),
    inputs=("lai",),
    optional_inputs=("land_cover", "clumping"),
    parameters=GlassParameters,
    outputs={
        **{f"fapar_glass_{key}": fapar_output(f"GLASS {name} FAPAR") for key, name in SKY_NAMES.items()},
        **INPUTS_AS_USED,
    },
    compute=_compute,
)
