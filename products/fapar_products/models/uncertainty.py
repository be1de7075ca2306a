"""The uncertainty that a model's inputs give its results."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from fapar_products._compiled.pixelwise import Values, as_floats, elementwise
from fapar_products.limits import AREA_INDEX, CLUMPING, FRACTION, OPTICAL_DEPTH, UNCHECKED, Limits
from fapar_products.models.wood import WOODY_RATIO

# Both are ours: no paper states them.
CLUMPING_UNCERTAINTY = 0.1
SOIL_ALBEDO_UNCERTAINTY = 0.05

UNCERTAINTY = Limits(0, np.inf)
_RANGES = {
    "lai": AREA_INDEX,
    "wai": AREA_INDEX,
    "woody_ratio": WOODY_RATIO,
    "clumping": CLUMPING,
    "soil_albedo": FRACTION,
    "absorptivity": FRACTION,
    "diffuse_fraction": FRACTION,
    "aod": OPTICAL_DEPTH,
}
_REACH = 3**0.5


def propagate_uncertainty(
    model: Callable[..., Mapping[str, Values]], uncertainties: Mapping[str, Values], /, **inputs: Any
) -> dict[str, Values]:
    """The standard uncertainty of each result of `model(**inputs)`. It leaves out the model's own error.

    `uncertainties` holds the standard uncertainties of some inputs, as in
    `propagate_uncertainty(glass, {"lai": 0.5}, lai=3, clumping=0.7, sza=30)`. Their errors are taken
    as normal, independent, and held within the input's physical range. FAPAR saturates, so a slope
    would mislead: each input's variance comes from the three-point Gauss-Hermite rule, and these add.

        d+, d- = f(x + sqrt(3) u) - f(x), f(x - sqrt(3) u) - f(x)
        variance = (d+^2 + d-^2) / 6 - ((d+ + d-) / 6)^2

    Returns `<name>_uncertainty` for each result: NaN where the result or any uncertainty is NaN.
    """
    if unknown := uncertainties.keys() - inputs.keys():
        raise ValueError(f"there is an uncertainty for {', '.join(sorted(unknown))}, but no such input")
    central = model(**inputs)
    variances = {name: values * 0 for name, values in central.items()}
    for source, uncertainty in uncertainties.items():
        above, below = (
            model(**{**inputs, source: elementwise(partial(_moved, source, reach), inputs[source], uncertainty)})
            for reach in (_REACH, -_REACH)
        )
        for name, values in central.items():
            up, down = above[name] - values, below[name] - values
            variances[name] = variances[name] + (up**2 + down**2) / 6 - ((up + down) / 6) ** 2
    return {f"{name}_uncertainty": np.sqrt(variance) for name, variance in variances.items()}


def _moved(name: str, reach: float, values: Values, uncertainty: Values) -> np.ndarray:
    spread, limits = as_floats(uncertainty), _RANGES.get(name, UNCHECKED)
    UNCERTAINTY.check(f"the uncertainty of {name}", spread)
    return np.clip(as_floats(values) + reach * spread, limits.low, limits.high)
