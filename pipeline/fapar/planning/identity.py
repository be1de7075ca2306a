"""The settings that a store is bound to. Values made under others must not be mixed into it."""

import datetime as dt
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from fapar.grid.geometry import Grid, Window
from fapar.planning.layout import Layout
from fapar.recipe.model import Recipe

Identity = dict[str, Any]

_REGION = re.compile(r"(\d+) x (\d+) pixels of (\S+) from \((\S+), (\S+)\)")
# In pixels. A corner is recorded to nine digits.
_SAME_CORNER = 0.02


def identity(recipe: Recipe, layout: Layout) -> Identity:
    """By recipe key, all that decides a value or its encoding, apart from the input files.

    A preset's choices are here as the keys that they are. Defaults are left out, so that a key which a later
    release adds does not disown earlier stores.
    """
    grid = layout.grid
    settings: dict[str, Any] = {
        "inputs": {
            name: {"source": "files" if given.path else "constant"}
            | given.model_dump(mode="json", exclude={"path"}, exclude_defaults=True)
            for name, given in recipe.used_inputs.items()
        },
        "products": {
            product.name: parameters.model_dump(mode="json", exclude_defaults=True)
            | {"version": product.version, "variables": list(product.chosen(parameters))}
            for product, parameters in recipe.chosen
        },
        "output": recipe.storage.model_dump(mode="json", exclude={"path"}, exclude_defaults=True)
        | {"chunks": dict(zip(("time", "y", "x"), layout.chunks, strict=True))},
        "region": f"{grid.height} x {grid.width} pixels of {grid.dx:.7g} from ({grid.x0:.9g}, {grid.y0:.9g})",
        "period": {"start": str(layout.periods[0].start)},
    }
    if layout.shape is not None:
        # Not by its vertices, whose last digits may change with the version of PROJ.
        middle = layout.shape.polygons[0].centroid
        settings["region.shape"] = f"{layout.shape.areas()[0] / 1e6:.7g} km2 round ({middle.x:.6f}, {middle.y:.6f})"
    if recipe.output is None:
        settings["output"] = {"cube": "not stored"} | settings["output"]
    return _flattened(settings)


class StoredRegion(NamedTuple):
    """What an identity says of its grid."""

    height: int
    width: int
    pixel: float
    x0: float
    y0: float

    @classmethod
    def of(cls, stored: Identity) -> "StoredRegion":
        match = _REGION.fullmatch(stored["region"])
        assert match is not None
        return cls(int(match[1]), int(match[2]), float(match[3]), float(match[4]), float(match[5]))

    def window_in(self, grid: Grid) -> Window | None:
        """Its place in a grid, if that has every one of its pixels."""
        return self._placed_on(grid) if self.joined_to(grid) == grid else None

    def joined_to(self, grid: Grid) -> Grid:
        """The smallest grid that holds both, if their pixels coincide; else the other."""
        own = self._placed_on(grid)
        return grid.window(Window.around([grid.whole, own])) if own else grid

    def _placed_on(self, grid: Grid) -> Window | None:
        row, column = (self.y0 - grid.y0) / grid.dy, (self.x0 - grid.x0) / grid.dx
        window = Window(round(row), round(column), self.height, self.width)
        misfit = max(abs(row - window.row), abs(column - window.column))
        return window if misfit < _SAME_CORNER and float(f"{grid.dx:.7g}") == self.pixel else None


def first_date(stored: Identity) -> dt.date:
    return dt.date.fromisoformat(stored["period.start"])


def variables_by_product(stored: Identity) -> dict[str, list[str]]:
    return {key.split(".")[1]: names for key, names in stored.items() if re.fullmatch(r"products\.\w+\.variables", key)}


def differences(stored: Identity, wanted: Identity, keys: Iterable[str]) -> list[str]:
    """A line for each of these keys."""
    return [
        f"{key}: {stored.get(key, 'the default')} in the store, {wanted.get(key, 'the default')} now"
        for key in sorted(keys)
    ]


def _flattened(section: dict[str, Any], prefix: str = "") -> Identity:
    flat: Identity = {}
    for key, value in section.items():
        flat |= _flattened(value, f"{prefix}{key}.") if isinstance(value, dict) else {f"{prefix}{key}": value}
    return flat
