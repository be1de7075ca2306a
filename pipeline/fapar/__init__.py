"""FAPAR cubes from a recipe.

The names in `__all__` are public. Every other name in this package may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fapar.errors import FaparError, IncompleteStoreWarning, RecipeError

if TYPE_CHECKING:
    from fapar.api import build, run
    from fapar.recipe.loading import load_recipe
    from fapar.store.reading import open_store as open

__all__ = ["FaparError", "IncompleteStoreWarning", "RecipeError", "build", "load_recipe", "open", "run"]

# Imported on first use, so that `fapar --help` does not wait for xarray, Dask and numba.
_LAZY = {
    "build": ("fapar.api", "build"),
    "load_recipe": ("fapar.recipe.loading", "load_recipe"),
    "open": ("fapar.store.reading", "open_store"),
    "run": ("fapar.api", "run"),
    "__version__": ("fapar.versions", "VERSION"),
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'fapar' has no attribute {name!r}")
    module, attribute = _LAZY[name]
    return getattr(import_module(module), attribute)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
