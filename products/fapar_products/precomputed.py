"""Arrays that a product needs, which are slow to make and depend on its parameters alone."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np


class Precomputed(Protocol):
    """A hashable description of one such array. The engine builds it once, on the cluster, and caches it."""

    @property
    def label(self) -> str:
        """A short name that is fit for a file."""

    def __hash__(self) -> int: ...

    def identity(self) -> str:
        """All that decides the array's values, versions included."""

    def build(self) -> np.ndarray:
        """Make the array."""

    def ready(self, array: np.ndarray) -> Any:
        """The array in the form in which the product uses it."""


Fetch = Callable[[Precomputed], Any]
"""Gives what `ready` returns, from wherever it is kept."""
