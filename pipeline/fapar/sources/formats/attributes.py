"""Numbers from a layer's attributes, which files hold as numbers, arrays or text."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np


def number(attrs: Mapping[str, Any], *names: str) -> float | None:
    """The first of these attributes that is one number."""
    for name in names:
        try:
            return float(np.asarray(attrs[name]).item())
        except (KeyError, TypeError, ValueError):
            continue
    return None


def scale_factor(value: float | None) -> float | None:
    """As it was meant: float32 turns 0.1 into 0.10000000149. Tools write 1 when they know nothing."""
    return None if value in (None, 0, 1) else float(f"{value:.7g}")


def outside_valid_range(stored: np.ndarray, physical: np.ndarray, attrs: Mapping[str, Any]) -> np.ndarray:
    """Where a layer's `valid_range`, or `valid_min` and `valid_max`, say that there is no value."""
    given = attrs.get("valid_range", (attrs.get("valid_min", -np.inf), attrs.get("valid_max", np.inf)))
    try:
        texts = re.split(r"[,\s]+", given.strip("{}[] ")) if isinstance(given, str) else list(map(str, given))
        low, high = map(float, texts)
    except (TypeError, ValueError):
        return np.zeros(stored.shape, bool)
    # CF has the range in stored units. Fractions for a layer of integers show that a file means physical ones.
    values = physical if stored.dtype.kind != "f" and any("." in text for text in texts) else stored
    return (values < low - 1e-6) | (values > high + 1e-6)
