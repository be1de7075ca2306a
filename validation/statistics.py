"""How far estimates lie from references."""

import numpy as np
from numpy.typing import ArrayLike


def errors(estimate: ArrayLike, reference: ArrayLike) -> dict[str, float]:
    """The count, RMSE and bias. A NaN on either side makes them NaN, so no case drops out unseen."""
    difference = np.asarray(estimate, float) - np.asarray(reference, float)
    return {"n": difference.size, "rmse": float(np.sqrt(np.mean(difference**2))), "bias": float(difference.mean())}
