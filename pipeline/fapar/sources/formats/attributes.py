"""Numbers from a layer's attributes, which files hold as numbers, arrays or text."""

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
