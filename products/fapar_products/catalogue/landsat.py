"""The Landsat look-up inversion as a recipe product."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import xarray as xr
from pydantic import Field

from fapar_products.catalogue._shared import SKY_NAMES, fapar_output
from fapar_products.declaration import IgbpClass, Output, Parameters, Result
from fapar_products.limits import OPTICAL_DEPTH
from fapar_products.models import sky
from fapar_products.models.landsat import lookup, spectra
from fapar_products.models.landsat.inversion import MOST_MISFIT, Inversion, invert
from fapar_products.models.landsat.simulation import STRUCTURE
from fapar_products.precomputed import FETCH, PrecomputingProduct


class LandsatParameters(Inversion, Parameters):
    """Li & Fang (2015): FAPAR of the simulated canopies whose reflectance is most like each pixel's."""

    forest_classes: tuple[IgbpClass, ...] = Field(
        (1, 2, 3, 4, 5), description="The IGBP classes that take the forest table, whose canopies have brown parts."
    )
    aod: float = Field(
        sky.DEFAULT_AOD,
        ge=OPTICAL_DEPTH.low,
        le=OPTICAL_DEPTH.high,
        description="Aerosol optical depth at 550 nm, which sets the diffuse share of total FAPAR.",
    )


def _tables(known: Mapping[str, Any], parameters: LandsatParameters) -> list[lookup.TableSpec]:
    kinds = [known["land_cover"] in parameters.forest_classes] if "land_cover" in known else [False, True]
    return [parameters.table(known["satellite"], known["sza"], forest) for forest in kinds]


def _compute(inputs: xr.Dataset, parameters: LandsatParameters) -> Result:
    forest = inputs.land_cover.isin(parameters.forest_classes)
    fraction = sky.diffuse_fraction(inputs.sza, parameters.aod)
    arguments = (inputs.green, inputs.red, inputs.nir, inputs.sza, forest, inputs.satellite, fraction)
    results = invert(*arguments, inversion=parameters, fetch=inputs.attrs[FETCH])
    return Result(results, [results.pop("quality")])


_MEANS = {
    **{f"fapar_landsat_{key}": fapar_output(f"Landsat {name} FAPAR") for key, name in SKY_NAMES.items()},
    "lai_landsat": Output(
        "Landsat leaf area index, green and brown",
        valid_range=STRUCTURE["lai"],
        attrs={"standard_name": "leaf_area_index"},
    ),
}
_TOO_SMALL = "Less than the true error: it leaves out noise in the reflectance, and errors of the soil and the model."
_SPREADS = {
    f"{name}_uncertainty": replace(
        mean,
        long_name=f"{mean.long_name}: standard deviation of the best cases",
        on_request=True,
        attrs={"comment": _TOO_SMALL},
    )
    for name, mean in _MEANS.items()
}
_MISFIT = Output("relative RMSE of the best-fitting case", valid_range=(0, MOST_MISFIT), on_request=True)

PRODUCT = PrecomputingProduct(
    name="landsat",
    version=f"1.{lookup.VERSION}",
    references=(
        "Li & Fang (2015), Journal of Geophysical Research: Biogeosciences 120, 96-112",
        "Verhoef & Bach (2007), Remote Sensing of Environment 109, 166-182",
    ),
    inputs=("reflectance", "land_cover"),
    parameters=LandsatParameters,
    outputs={**_MEANS, **_SPREADS, "relative_rmse_landsat": _MISFIT},
    compute=_compute,
    precomputed=_tables,
    extra="landsat",
    packages=spectra.PACKAGES,
)
