"""MODIS's own FPAR as a recipe product, to compare with."""

import xarray as xr

from fapar_products.declaration import Output, Parameters, Product, Result


class ModisParameters(Parameters):
    """The FPAR layer of the LAI's own granules, wherever the LAI is accepted."""


def _compute(inputs: xr.Dataset, parameters: ModisParameters) -> Result:
    accepted = inputs.lai.notnull() & ~inputs.gap_filled if "gap_filled" in inputs else inputs.lai.notnull()
    return Result({"fpar_modis": inputs.fpar.where(accepted)})


PRODUCT = Product(
    name="modis",
    version="1",
    references=("Myneni et al. (2002), Remote Sensing of Environment 83, 214-231",),
    inputs=("lai",),
    parameters=ModisParameters,
    outputs={"fpar_modis": Output("FPAR as the LAI product gives it")},
    compute=_compute,
)
