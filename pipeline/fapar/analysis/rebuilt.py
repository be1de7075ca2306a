"""Layers that a cube does not hold, made again on its grid from its recipe's inputs."""

import json
from collections.abc import Callable
from typing import Any

import dask
import numpy as np
import xarray as xr

from fapar.analysis.cube import Cube
from fapar.analysis.places import grid_of
from fapar.errors import FaparError, RecipeError
from fapar.grid import Window

Read = Callable[[slice, Window], np.ndarray]
"""Values by a run of dates or years, and a window."""

CLASSES = 18
"""IGBP's 17, and 0 for none."""


class LandCover:
    """IGBP classes on a cube's grid: its own `land_cover`, or else its recipe's input.

    If there is neither, every class is 0 and `note` says why.
    """

    def __init__(self, cube: Cube) -> None:
        self._cube, self.note = cube, ""
        self._read: Read | None = None
        if (stored := cube.variables.get("land_cover")) is not None:
            self._read = lambda layers, window: cube.read(stored, layers, window)
        elif "land_cover" not in cube.recipe["inputs"]:
            self.note = "The cube and its recipe have no land cover, so all land is taken together."
        else:
            try:
                self._read = _land_cover_input(cube)
            except FaparError as error:
                self.note = (
                    "The cube has no `land_cover`, and its recipe's input cannot be used, so all land is taken "
                    f"together ({str(error).splitlines()[0]}). Add `land_cover` to a product's `variables` to keep it."
                )

    def classes(self, year: int, window: Window) -> np.ndarray:
        if self._read is None:
            return np.zeros((window.height, window.width), "u1")
        return np.nan_to_num(self._read(self._cube.year_layer(year), window)[0]).round().astype("u1")


def modis_fpar(cube: Cube) -> Read:
    """MODIS's own FPAR from the cube's LAI granules: the main algorithm's, with no gap filled."""
    lai = cube.recipe["inputs"].get("lai", {})
    cure = "To compare with MODIS, make a cube with `products: {modis: {}}`, and give that as the second."
    if "path" not in lai:
        raise RecipeError(f"{cube} was not made from MODIS granules. {cure}")
    unfilled = lai | {"quality": "main", "gap_fill": "none"}
    try:
        return _reader(_build(cube, {"lai": unfilled}, {"modis": {}}).fpar_modis)
    except FaparError as error:
        raise FaparError(f"MODIS's FPAR cannot be read from the inputs of {cube}: {error}\n{cure}") from None


def _land_cover_input(cube: Cube) -> Read:
    recipe = cube.recipe
    inputs = {name: recipe["inputs"][name] for name in ("lai", "reflectance", "land_cover") if name in recipe["inputs"]}
    product = "glass" if "lai" in inputs else next(iter(recipe["products"]))
    products = {product: {"variables": ["land_cover"]}}
    try:
        built = _build(cube, inputs, products)
    except FaparError as error:
        if "path" not in inputs.get("lai", ()):
            raise
        # People delete granules once a cube is made, and here they only set the grid.
        constant = {"value": 0, "product": inputs["lai"].get("product")}
        whole = {"region": {"bbox": [-180, -90, 180, 90]}} if recipe.get("region") == {"tiles": "all"} else {}
        try:
            built = _build(cube, inputs | {"lai": constant}, products, **whole)
        except FaparError:
            raise error from None
    then, now = (json.loads(each.attrs["fapar_input_files"]).get("land_cover") for each in (cube.dataset, built))
    if then is not None and then != now:
        raise FaparError("the land-cover files are not those that the cube was made from")
    return _reader(built.land_cover)


def _build(cube: Cube, inputs: dict[str, Any], products: dict[str, Any], **changes: Any) -> xr.Dataset:
    from fapar.api import build

    recipe = cube.recipe
    output = {key: value for key, value in recipe["output"].items() if key not in ("chunks", "shards")}
    period = {"start": str(cube.dates.start[0]), "end": str(cube.dates.start[-1])}
    built = build(recipe | {"inputs": inputs, "products": products, "output": output, "period": period} | changes)
    grid = grid_of(built)
    if grid.shape != cube.grid.shape or grid.offset_in(cube.grid) != (0, 0) or not built.time.equals(cube.dataset.time):
        raise FaparError("the inputs now give another grid, or other dates, than the cube's")
    return built


def _reader(array: xr.DataArray) -> Read:
    # Dask's work for a slice grows with the whole graph, which may be the globe's: cut out each window's once.
    cut_out: dict[Window, Any] = {}

    def read(layers: slice, window: Window) -> np.ndarray:
        if window not in cut_out:
            (cut_out[window],) = dask.optimize(array.data[:, *window.slices])
        return cut_out[window][layers].compute(scheduler="synchronous")

    return read
