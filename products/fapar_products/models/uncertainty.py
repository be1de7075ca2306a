"""The uncertainty that a model's inputs give its results."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import combinations, product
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
    would mislead. The variance comes from the Gauss-Hermite cubature of degree 5, which moves each
    input, and each pair of them, by sqrt(3) uncertainties: at most 2 n^2 + 1 runs for n inputs.

    Returns `<name>_uncertainty` for each result: NaN where the result or any uncertainty is NaN.
    """
    if unknown := uncertainties.keys() - inputs.keys():
        raise ValueError(f"there is an uncertainty for {', '.join(sorted(unknown))}, but no such input")
    central = model(**inputs)
    means = {name: values * 0 for name, values in central.items()}
    squares = dict(means)
    for weight, reaches in _points(list(uncertainties)):
        moved = {
            source: elementwise(partial(_moved, source, reach), inputs[source], uncertainties[source])
            for source, reach in reaches.items()
        }
        for name, values in model(**inputs | moved).items():
            change = values - central[name]
            means[name], squares[name] = means[name] + weight * change, squares[name] + weight * change**2
    return {f"{name}_uncertainty": np.sqrt(np.maximum(squares[name] - means[name] ** 2, 0)) for name in central}


def _points(sources: Sequence[str]) -> Iterator[tuple[float, dict[str, float]]]:
    """Weights, and how far each input moves. The centre has the rest of the weight, and changes nothing."""
    for together, weight in ((1, (4 - len(sources)) / 18), (2, 1 / 36)):
        for chosen in combinations(sources, together) if weight else ():
            for reaches in product((_REACH, -_REACH), repeat=together):
                yield weight, dict(zip(chosen, reaches, strict=True))


def _moved(name: str, reach: float, values: Values, uncertainty: Values) -> np.ndarray:
    spread, limits = as_floats(uncertainty), _RANGES.get(name, UNCHECKED)
    UNCERTAINTY.check(f"the uncertainty of {name}", spread)
    return np.clip(as_floats(values) + reach * spread, limits.low, limits.high)
