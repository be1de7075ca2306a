"""Every product that a recipe can name: those in `catalogue`, and other distributions'."""

import pkgutil
from functools import cache
from importlib import import_module
from importlib.metadata import entry_points

from fapar_products import catalogue
from fapar_products.declaration import Product

ENTRY_POINT_GROUP = "fapar.products"


@cache
def products() -> dict[str, Product]:
    """The products by name."""
    modules = [m.name for m in pkgutil.iter_modules(catalogue.__path__) if not m.name.startswith("_")]
    found = [import_module(f"{catalogue.__name__}.{name}").PRODUCT for name in modules]
    found += [entry.load() for entry in entry_points(group=ENTRY_POINT_GROUP)]
    by_name: dict[str, Product] = {}
    for product in found:
        if by_name.setdefault(product.name, product) is not product:
            raise ValueError(f"two installed products are named {product.name}; uninstall one of them")
    return by_name
