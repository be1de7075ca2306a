"""Arrays that a product needs, which are slow to make and do not depend on any pixel."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from fapar_products.declaration import Product


class Precomputed(Protocol):
    """A hashable description of one such array. The engine builds it once, on the cluster, and caches it."""

    def __hash__(self) -> int: ...

    @property
    def label(self) -> str:
        """A short name that is fit for a file."""

    def identity(self) -> str:
        """All that decides the array's values, versions included."""

    def build(self) -> np.ndarray:
        """Make the array."""

    def ready(self, array: np.ndarray) -> Any:
        """The array in the form in which the product uses it."""


Fetch = Callable[[Precomputed], Any]
"""Gives what `ready` returns, from wherever it is kept."""

FETCH = "fetch"
"""The attribute of a product's inputs that holds the engine's `Fetch`."""


@dataclass(frozen=True, kw_only=True)
class PrecomputingProduct(Product):
    """A product that needs such arrays.

    `precomputed` gets what is known of a date before a pixel is read (constant inputs by name, and a
    scene's `sza` and `satellite`) and the parameters, and names the arrays that the date may need.
    Building them takes the `packages` of an `extra`.
    """

    precomputed: Callable[[Mapping[str, Any], Any], Iterable[Precomputed]]
    extra: str
    packages: tuple[str, ...]
