"""The keys under a recipe's `inputs`."""

import math
from typing import Any, ClassVar, Literal, Self

from pydantic import Field, create_model, model_validator

from fapar.recipe.fields import Location
from fapar_products.declaration import IgbpClass, Settings
from fapar_products.limits import AREA_INDEX, FRACTION, Limits
from fapar_products.registry import products


class Input(Settings):
    """Files, or one value for everywhere."""

    path: Location | None = Field(None, description="A file, a folder (searched recursively) or a glob.")
    value: float | None = Field(None, description="A constant, in place of files.")

    limits: ClassVar[Limits]

    @model_validator(mode="after")
    def _files_or_a_possible_constant(self) -> Self:
        if (self.path is None) == (self.value is None):
            raise ValueError("give either `path` or `value`")
        if (constant := self.constant) is not None and not self.limits.low <= constant <= self.limits.high:
            raise ValueError(self.out_of_range(constant))
        return self

    @property
    def constant(self) -> float | None:
        """The constant in physical units, if the input is one."""
        return self.value

    def out_of_range(self, value: float) -> str:
        """What to say of a value that the quantity cannot take."""
        return f"{value:g} is outside {self.limits.low:g} to {self.limits.high:g}"


class LaiInput(Input):
    """Leaf area index. It sets the output's grid, and alone decides where there is a value."""

    product: Literal["MCD15A2H", "MOD15A2H", "MYD15A2H", "MCD15A2", "MOD15A2", "MYD15A2"] = Field(
        "MCD15A2H", description="The product whose granules to take."
    )
    quality: Literal["any", "main", "clear"] = Field(
        "any", description="Every retrieval; the main algorithm's only; or those of them without cloud."
    )

    limits = AREA_INDEX


class AlbedoInput(Input):
    """The surface's white-sky visible albedo, from which soil albedo is retrieved."""

    product: Literal["MCD43A3"] = Field("MCD43A3", description="The product whose granules to take.")

    limits = FRACTION


class RasterInput(Input):
    """A map on any grid."""

    band: int = Field(1, ge=1, description="The band to read, counted from 1.")
    nodata: float | None = Field(None, description="The stored value that means missing, if the file does not say.")
    crs: str | None = Field(None, description="The coordinate system, if the file's is absent or wrong.")


class LandCoverInput(RasterInput):
    """IGBP classes, with water as 0 or 17. They only choose parameters."""

    value: IgbpClass | None = Field(None, description="One IGBP class for everywhere.")
    product: Literal["MCD12Q1"] | None = Field(None, description="The product whose granules to take.")

    limits = Limits(0, 17)

    def out_of_range(self, value: float) -> str:
        return f"{value:g} is not an IGBP class; convert the map to IGBP, or set `nodata: {value:g}`"


class NumberInput(RasterInput):
    """A map of a continuous quantity."""

    scale: float | None = Field(None, gt=0, description="What to multiply stored values by, if the file does not say.")

    limits = FRACTION

    @property
    def constant(self) -> float | None:
        return None if self.value is None else self.value * (self.scale or 1)

    def out_of_range(self, value: float) -> str:
        complaint = super().out_of_range(value)
        if value <= self.limits.high:
            return f"{complaint}; correct `scale`, or set `nodata` if it marks missing pixels"
        scale = (self.scale or 1) / 10 ** max(2, math.ceil(math.log10(min(value, 1e9))))
        if self.scale:
            return f"{complaint}; correct `scale`, or set `nodata: {value / self.scale:g}` if that marks missing pixels"
        return f"{complaint}; if values are stored times {1 / scale:g}, set `scale: {scale:g}`"


class ClumpingInput(NumberInput):
    """The clumping index. Where it has no value, the land-cover class's median stands in."""

    limits = Limits(0.01, 1)


class _KnownInputs(Settings):
    """What the products are made from."""

    lai: LaiInput
    land_cover: LandCoverInput | None = None
    clumping: ClumpingInput | None = None
    albedo: AlbedoInput | None = None
    soil_albedo: NumberInput | None = Field(
        None, description="The background's visible albedo. Omitted: from `albedo`, else the prior."
    )


def _declared_by_products() -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for product in products().values():
        for name, declared in product.own_inputs.items():
            model = create_model(f"{name.title().replace('_', '')}Input", __base__=NumberInput, __module__=__name__)
            model.limits = Limits(*declared.valid_range)
            # Recipes travel to workers, and pickle finds a class by its name in its module.
            fields[name] = (
                globals().setdefault(model.__name__, model) | None,
                Field(None, description=declared.description),
            )
    return fields


Inputs: Any = create_model(
    "Inputs", __base__=_KnownInputs, __module__=__name__, __doc__=_KnownInputs.__doc__, **_declared_by_products()
)
