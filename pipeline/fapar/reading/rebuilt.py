"""Layers that a cube does not hold, read on its grid from its recipe's inputs."""

import logging
from collections.abc import Iterable, Set
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from fapar.common.errors import FaparError, RecipeError, abbreviate
from fapar.graph.cube import build_batch
from fapar.grid.geometry import Grid, Window
from fapar.grid.periods import Period, periods_of
from fapar.grid.tiles import Tile, tiles_under
from fapar.planning.plan import make_plan
from fapar.reading.cube import Cube
from fapar.reading.variables import Variable
from fapar.recipe.inputs import LandCoverInput
from fapar.recipe.loading import as_recipe
from fapar.recipe.model import Recipe
from fapar.sources.blocks import OnDamage, read_map_block
from fapar.sources.files.listing import File
from fapar.sources.files.names import date_in
from fapar.sources.finding.discovery import discover
from fapar.sources.finding.inventory import Inventory, take_inventory
from fapar.sources.meaning.sampling import sampled

CLASSES = 18
"""IGBP's 17, and 0 for none."""

_DATES_IN_A_GRAPH = 12

log = logging.getLogger(__name__)


class LandCover:
    """IGBP classes on a cube's grid: its own `land_cover`, or else its recipe's input.

    If there is neither, every class is 0 and `note` says why.
    """

    def __init__(self, cube: Cube) -> None:
        self._cube, self.note = cube, ""
        self._stored = cube.variables.get("land_cover")
        self._inventory: Inventory | None = None
        self._on_damage = _on_damage(cube)
        if self._stored is not None:
            return
        if "land_cover" not in cube.recipe.get("inputs", {}):
            self.note = "The cube and its recipe have no land cover, so all land is taken together."
            return
        try:
            self._inventory = _land_cover_input(cube)
        except FaparError as error:
            self.note = (
                "The cube has no `land_cover`, and its recipe's input cannot be used, so all land is taken "
                f"together ({str(error).splitlines()[0]})."
            )

    def excerpt(self, window: Window, year: int) -> Self:
        """Only what one window needs in one year, for a task to carry."""
        part = copy(self)
        part._cube = self._cube.excerpt(window, self._first_date(year))
        if self._inventory:
            tiles = tiles_under(self._cube.grid.window(window))
            part._inventory = self._inventory.narrowed(tiles, periods_of(year)[:1])
        return part

    def classes(self, year: int, window: Window) -> np.ndarray:
        grid = self._cube.grid.window(window)
        if self._stored is not None:
            layer = self._cube.year_layer(year) if self._stored.per == "year" else self._first_date(year)
            values = self._cube.read(self._stored, layer, window)
        elif self._inventory is None:
            return np.zeros(grid.shape, "u1")
        elif (constant := self._inventory.settings.constant) is not None:
            return np.full(grid.shape, constant, "u1")
        else:
            values, _ = read_map_block(self._inventory, grid, periods_of(year)[:1], self._on_damage)
        return np.nan_to_num(values[0]).round().astype("u1")

    def _first_date(self, year: int) -> slice:
        first = int(np.searchsorted(self._cube.dates.years, year))
        return slice(first, first + 1)


@dataclass(frozen=True)
class ModisFpar:
    """The FPAR in a cube's LAI granules: the main algorithm's, with no gap filled. It is read as a Cube is."""

    grid: Grid
    recipe: Recipe
    lai: Inventory
    tiles: frozenset[Tile]
    periods: tuple[Period, ...]
    on_damage: OnDamage

    variable = Variable("MODIS FPAR", "time", {}, np.dtype("f4"), np.nan)

    @classmethod
    def of(cls, cube: Cube) -> "ModisFpar":
        lai = cube.recipe.get("inputs", {}).get("lai", {})
        cure = "To compare with MODIS, make a cube with `products: {modis: {}}`, and give that as the second."
        if "path" not in lai:
            raise RecipeError(f"{cube} was not made from MODIS granules, or does not say which. {cure}")
        try:
            return cls._from_granules(cube, lai)
        except FaparError as error:
            raise FaparError(f"MODIS's FPAR cannot be read from the inputs of {cube}: {error}\n{cure}") from None

    @classmethod
    def _from_granules(cls, cube: Cube, lai: dict[str, Any]) -> "ModisFpar":
        periods = tuple(map(Period, cube.dates.start.tolist(), cube.dates.end.tolist()))
        keys = {key: cube.recipe[key] for key in ("region", "on_unreadable") if key in cube.recipe} | {
            "period": {"start": periods[0].start, "end": periods[-1].start},
            "inputs": {"lai": lai | {"quality": "main", "gap_fill": "none"}},
            "products": {"modis": {}},
            "output": {"path": cube.recipe.get("output", {}).get("path", "unwritten.zarr")},
        }
        plan = make_plan(as_recipe(keys))
        plan.require_inputs()
        # One system has many spellings.
        if cube.grid.place_in(replace(plan.layout.grid, crs=cube.grid.crs)) is None:
            raise FaparError("the files give other pixels than the cube's")
        # Granules beyond the cube's dates served only its peak LAI or its gap filling.
        first, end, pattern = periods[0].start, periods[-1].end, lai.get("date_pattern")
        used = set().union(*cube.made_from("lai").values())
        needed = {(name, state) for name, state in used if first <= (date_in(name, pattern) or first) < end}
        _check_files(plan.inventories["lai"].files(), needed)
        grid = replace(cube.grid, crs=plan.layout.grid.crs)
        return cls(grid, plan.recipe, plan.inventories["lai"], plan.layout.tiles, periods, _on_damage(cube))

    def excerpt(self, window: Window, layers: slice) -> "ModisFpar":
        """Only what one window needs for some dates, for a task to carry."""
        return replace(self, lai=self.lai.narrowed(tiles_under(self.grid.window(window)), self.periods[layers]))

    def batches(self, layers: slice) -> list[slice]:
        firsts = range(layers.start, layers.stop, _DATES_IN_A_GRAPH)
        return [slice(first, min(first + _DATES_IN_A_GRAPH, layers.stop)) for first in firsts]

    def stored(self, variable: Variable, layers: slice, window: Window) -> np.ndarray:
        grid, periods = self.grid.window(window), self.periods[layers]
        batch = build_batch(self.recipe, {"lai": self.lai}, grid, self.tiles, periods, grid.shape, self.on_damage)
        return batch.fpar_modis.data.compute(scheduler="synchronous")


def _land_cover_input(cube: Cube) -> Inventory:
    recipe = cube.recipe
    settings = LandCoverInput.model_validate(recipe["inputs"]["land_cover"])
    found = discover("land_cover", settings, recipe.get("output", {}).get("path"))
    inventory = sampled(take_inventory("land_cover", settings, found), found.demand)
    made_from = cube.made_from("land_cover")
    tiles = set().union(*(tiles_under(cube.grid.window(window)) for window in cube.region))
    for year in cube.years.tolist() if settings.path else ():
        if not (files := inventory.narrowed(tiles, periods_of(year)[:1]).files()):
            raise FaparError(f"no file at {settings.path} serves the cube")
        # A yearly map must still be the one that is chosen; of dated files, the run read more than the first.
        _check_files(files if inventory.cadence == "year" else inventory.files(), made_from.get(year, set()))
    return inventory


def _check_files(files: Iterable[File], needed: Set[tuple[str, str]]) -> None:
    """That an input still has the files that the cube was made from, which are given by name and state."""
    present = {(file.name, file.state) for file in files}
    if lost := sorted({name for name, _ in needed} - {name for name, _ in present}):
        raise FaparError(f"the files are not those that the cube was made from, such as {lost[0]}")
    # Only a warning, since a copy changes the time too.
    if changed := sorted({name for name, _ in needed - present}):
        log.warning(
            "warning: %s changed after the cube was made, and may no longer match it; `fapar run` updates it.",
            abbreviate(changed, 2),
        )


def _on_damage(cube: Cube) -> OnDamage:
    return partial(log.warning, "Treated as absent: %s") if cube.recipe.get("on_unreadable") == "missing" else None
