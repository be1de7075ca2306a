"""The keys under a recipe's `inputs.reflectance`."""

import re
from typing import Any, Self

from pydantic import Field, PositiveInt, field_validator, model_validator

from fapar.recipe.fields import Date, Location
from fapar_products.declaration import Settings
from fapar_products.models.landsat.lookup import ZENITHS
from fapar_products.models.landsat.spectra import Satellite


class Bands(Settings):
    """Band numbers in the file, counted from 1."""

    green: PositiveInt
    red: PositiveInt
    nir: PositiveInt

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        if len({self.green, self.red, self.nir}) < 3:
            raise ValueError("give three different bands")
        return self


class ReflectanceInput(Settings):
    """Surface reflectance, in place of `lai`. It sets the output's grid and dates.

    Landsat Collection 2 Level-2 scenes need only `path`. Any other GeoTIFF needs `bands`, `date`,
    `sza` and `satellite` too.
    """

    path: Location = Field(description="Scenes, as folders or tars: a folder, a file or a glob. Or one GeoTIFF.")
    bands: Bands | None = Field(None, description="A GeoTIFF's bands, such as `{green: 2, red: 3, nir: 4}`.")
    date: Date | None = Field(None, description="The day on which a GeoTIFF was taken.")
    sza: float | None = Field(
        None, ge=ZENITHS.low, le=ZENITHS.high, description="A GeoTIFF's sun zenith: 90 degrees less the elevation."
    )
    satellite: Satellite | None = Field(
        None, description="The satellite whose bands a GeoTIFF holds, or is nearest to."
    )
    scale: float | None = Field(None, gt=0, description="What to multiply a GeoTIFF's values by, if it does not say.")
    offset: float | None = Field(None, description="What to add to a GeoTIFF's values after `scale`.")
    nodata: float | None = Field(None, description="A GeoTIFF's stored value for missing, if it does not say.")
    crs: str | None = Field(None, description="A GeoTIFF's coordinate system, if its own is absent or wrong.")

    @field_validator("satellite", mode="before")
    @classmethod
    def _any_spelling(cls, name: Any) -> Any:
        match = re.fullmatch(r"(?:landsat[-_ ]?)?(\d)", str(name).strip(), re.IGNORECASE)
        return f"landsat-{match[1]}" if match else name

    @model_validator(mode="after")
    def _scenes_or_a_described_file(self) -> Self:
        given = [key for key, value in self if value is not None and key != "path"]
        lacking = [key for key in ("bands", "date", "sza", "satellite") if key not in given]
        if given and lacking:
            raise ValueError(
                f"`{given[0]}` describes a GeoTIFF, which also needs `{'`, `'.join(lacking)}`; "
                "Collection 2 scenes need only `path`"
            )
        return self
