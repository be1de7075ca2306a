"""What a user can tell `fapar tower`."""

from typing import Literal

from pydantic import Field

from fapar_products.declaration import Fraction, Settings
from fapar_products.models import tower
from fapar_products.units import ParUnits


class TowerSettings(Settings):
    """The site, the file's conventions, and the method."""

    site: str | None = None
    latitude: float | None = Field(None, ge=-90, le=90)
    longitude: float | None = Field(None, ge=-180, le=180)
    utc_offset: float | None = Field(None, ge=-12, le=14)

    par_units: ParUnits = "umol/m2/s"
    stamp: Literal["start", "middle", "end"] = "middle"
    year: int | None = Field(None, ge=1900, le=2100)

    method: Literal["most_diffuse", "two_moments"] = "most_diffuse"
    estimate_diffuse: bool = True
    rain: Literal["exclude", "keep"] = "exclude"
    soil_albedo: Fraction = 0
    least_fraction: Fraction = tower.OVERCAST
    sudden_change: float = Field(tower.SUDDEN_CHANGE, gt=0, le=1)
    least_coverage: Fraction = 0.8
