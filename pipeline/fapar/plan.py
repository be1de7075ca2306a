"""What a recipe asks for, what there is to make it from, and the units of work. Nothing is written."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import xxhash

from fapar.errors import FaparError, RecipeError, abbreviate
from fapar.graph import periods_to_read
from fapar.grid import Window
from fapar.layout import Layout, lay_out
from fapar.periods import Period, periods_starting
from fapar.recipe.model import Recipe
from fapar.sources.blocks import check_sample
from fapar.sources.discovery import Found, discover
from fapar.sources.granule import Granule
from fapar.sources.inventory import Inventory, take_inventory
from fapar.sources.lai import LAI_PRODUCTS, tile_pixels
from fapar.store.identity import identity
from fapar.tiles import Tile, globe, grid_around, grid_around_box, tiles_in_box


class Unit(NamedTuple):
    """A window of the cube for one calendar year. `fingerprint` covers all that decides its values."""

    year: int
    window: Window
    tiles: frozenset[Tile]
    fingerprint: str
    has_lai: bool

    @property
    def key(self) -> str:
        """Its name in the ledger."""
        return f"{self.year}/{self.window.row:05d}_{self.window.column:05d}"

    @property
    def place(self) -> str:
        """Its tile: or its tiles, where a box or an unusual chunk size makes it straddle them."""
        return "+".join(map(str, sorted(self.tiles)))

    def __str__(self) -> str:
        return f"{self.place} {self.year} rows {self.window.row}-{self.window.row + self.window.height - 1}"


@dataclass(frozen=True)
class Plan:
    """A recipe, matched with its files."""

    recipe: Recipe
    layout: Layout
    inventories: dict[str, Inventory]
    found: dict[str, Found]

    def periods_read(self, year: int) -> tuple[Period, ...]:
        """The periods whose inputs a year's units read."""
        return periods_to_read(self.recipe, self.layout.years[year])

    def inventories_for(self, tiles: Iterable[Tile], year: int) -> dict[str, Inventory]:
        """The part of each inventory that these tiles need in a year."""
        return {name: whole.narrowed(tiles, self.periods_read(year)) for name, whole in self.inventories.items()}

    def used(self, name: str) -> set[Granule]:
        """The granules of an input that the run reads."""
        periods = [period for year in self.layout.years for period in self.periods_read(year)]
        return self.inventories[name].narrowed(self.layout.tiles, periods).every_granule()

    def gaps(self, name: str) -> dict[tuple[Tile, int], list[Period]]:
        """The periods that are wanted and have no granule, by tile and year."""
        inventory = self.inventories[name]
        if inventory.settings.path is None:
            return {}
        gaps = {
            (tile, year): [period for period in self.periods_read(year) if not inventory.serves(tile, period)]
            for tile in sorted(self.layout.tiles)
            for year in self.layout.years
        }
        return {key: periods for key, periods in gaps.items() if periods}

    @cached_property
    def units(self) -> list[Unit]:
        """Every unit, a tile-year's together, so that neighbours in the queue read the same files."""
        by_tiles: dict[frozenset[Tile], list[Window]] = {}
        for window, tiles in self.layout.windows():
            by_tiles.setdefault(tiles, []).append(window)
        settings = repr(sorted(identity(self.recipe, self.layout).items()))
        units = []
        for year, written in self.layout.years.items():
            for tiles, windows in by_tiles.items():
                inventories = self.inventories_for(tiles, year)
                # Not the folder, so that moving the inputs redoes nothing.
                files = {
                    name: sorted((g.file.name, g.file.size, g.file.stamp) for g in inventory.every_granule())
                    for name, inventory in inventories.items()
                }
                described = repr((settings, sorted(tiles), str(written[0].start), len(written), files))
                fingerprint = xxhash.xxh3_64_hexdigest(described.encode())
                has_lai = bool(files["lai"]) or self.recipe.inputs.lai.path is None
                units += [Unit(year, window, tiles, fingerprint, has_lai) for window in windows]
        return units

    def require_inputs(self) -> None:
        """Raise RecipeError for an input with no file to read, saying what was found instead."""
        for name, inventory in self.inventories.items():
            if inventory.settings.path is not None and not self.used(name):
                raise RecipeError(self._nothing_matches(name))

    def _nothing_matches(self, name: str) -> str:
        inventory, found = self.inventories[name], self.found[name]
        lines = found.rejections()
        if found.granules:
            dates = sorted(granule.date for granule in found.granules if granule.date)
            when = f", dated {dates[0]} to {dates[-1]}" if dates else ""
            lines.insert(0, f"{len(found.granules):,} for {abbreviate(sorted(inventory.by_tile))}{when}")
        if not lines:
            return f"inputs.{name}: there are no files at {inventory.settings.path}; correct `path`"
        periods = self.layout.periods
        wanted = f"{abbreviate(sorted(self.layout.tiles)) or 'any tile'} from {periods[0].start} to {periods[-1].start}"
        heading = f"inputs.{name}: no file at {inventory.settings.path} serves {wanted}. Found instead:"
        return "\n  ".join([heading, *lines]) + "\nCorrect `path`, `product`, `region` or `period`."


def make_plan(recipe: Recipe) -> Plan:
    """List the inputs and lay out the cube."""
    found = {name: discover(settings) for name, settings in recipe.used_inputs.items()}
    inventories = {name: take_inventory(name, recipe.used_inputs[name], found[name]) for name in found}
    for inventory in inventories.values():
        check_sample(inventory)
    periods = periods_starting(recipe.period.start, recipe.period.end)
    pixels = _pixels_per_tile(recipe, found["lai"])
    region = recipe.region
    if region.bbox is not None:
        tiles, grid = tiles_in_box(region.bbox), grid_around_box(region.bbox, pixels)
    elif region.tiles == "all":
        if recipe.inputs.lai.path is None:
            raise RecipeError("region.tiles: `all` means every tile with LAI granules; with a constant, list the tiles")
        years = {period.start.year for period in periods}
        by_tile = inventories["lai"].by_tile
        tiles = {tile for tile, slots in by_tile.items() if any(slot is None or slot.year in years for slot in slots)}
        grid = globe(pixels)
    else:
        tiles = set(map(Tile.parse, region.tiles or ()))
        grid = grid_around(tiles, pixels)
    return Plan(recipe, lay_out(grid, frozenset(tiles), periods, recipe.output, pixels), inventories, found)


def _pixels_per_tile(recipe: Recipe, found: Found) -> int:
    """As in the first readable granule. One that is not readable fails later, in its own units."""
    for granule in islice((granule for granule in found.granules if granule.file.size), 50):
        try:
            return tile_pixels(granule, recipe.inputs.lai)
        except FaparError:
            continue
    return LAI_PRODUCTS[recipe.inputs.lai.product].pixels
