"""Which granules serve each tile and date of an input."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache
from typing import Literal

from fapar.errors import RecipeError
from fapar.periods import Period, period_holding
from fapar.recipe.inputs import Input
from fapar.sources.discovery import Found
from fapar.sources.granule import Granule
from fapar.sources.maps import map_kind
from fapar.tiles import Tile, tiles_under

Slot = dt.date | None
"""The start of the period or year that a granule serves; None for all time."""

_period_holding = cache(period_holding)


@dataclass(frozen=True)
class Inventory:
    """An input's settings and granules. A constant has none of the latter."""

    name: str
    settings: Input
    by_tile: dict[Tile, dict[Slot, list[Granule]]]

    @property
    def cadence(self) -> Literal["static", "year", "period"]:
        return "period" if self.name == "lai" else map_kind(self.name).cadence

    def granules(self, tiles: Iterable[Tile], period: Period) -> list[Granule]:
        """Those that serve these tiles in a period. For a yearly input that is the nearest year's."""
        chosen: dict[Granule, None] = {}
        for tile in sorted(tiles):
            slots = self.by_tile.get(tile, {})
            chosen |= dict.fromkeys(slots.get(self._slot(slots, period), ()))
        return sorted(chosen, key=lambda granule: granule.file.path)

    def serves(self, tile: Tile, period: Period) -> bool:
        """Whether any granule serves this tile and period."""
        slots = self.by_tile.get(tile, {})
        return bool(slots) if self.cadence != "period" else self._slot(slots, period) in slots

    def narrowed(self, tiles: Iterable[Tile], periods: Iterable[Period]) -> "Inventory":
        """Just enough of the inventory to answer for these tiles and periods, for a task to carry."""
        if self.cadence != "period":
            periods = {period.start.year: period for period in periods}.values()
        periods = tuple(periods)
        by_tile = {}
        for tile in tiles:
            slots = self.by_tile.get(tile, {})
            wanted = {self._slot(slots, period) for period in periods}
            by_tile[tile] = {slot: slots[slot] for slot in wanted if slot in slots}
        return replace(self, by_tile=by_tile)

    def every_granule(self) -> set[Granule]:
        """Each granule once."""
        return {granule for slots in self.by_tile.values() for granules in slots.values() for granule in granules}

    def _slot(self, slots: dict[Slot, list[Granule]], period: Period) -> Slot:
        if self.cadence == "period":
            return period.start if period.start in slots else None
        years = (slot for slot in slots if slot is not None)
        return min(years, key=lambda slot: (abs(slot.year - period.start.year), slot), default=None)


def take_inventory(name: str, settings: Input, found: Found) -> Inventory:
    """Index the granules, keeping the best of those that compete for one place and slot.

    The others are added to `found.rejected`.
    """
    inventory = Inventory(name, settings, {})
    rivals: dict[tuple[object, Slot], list[Granule]] = defaultdict(list)
    for granule in found.granules:
        slot = granule.date
        if slot is not None:
            slot = _period_holding(slot).start if inventory.cadence == "period" else dt.date(slot.year, 1, 1)
        rivals[granule.tile or granule.grid, slot].append(granule)
    for (_, slot), granules in rivals.items():
        best = granules[0] if len(granules) == 1 else _best(name, granules, found)
        for tile in [best.tile] if best.tile else tiles_under(best.grid) if best.grid else ():
            inventory.by_tile.setdefault(tile, {}).setdefault(slot, []).append(best)
    return inventory


def _best(name: str, rivals: list[Granule], found: Found) -> Granule:
    """The day nearest its period's middle; then the newest collection and production time."""
    if rivals[0].date is None:
        raise RecipeError(
            f"inputs.{name}: {rivals[0].file.path} and {rivals[1].file.path} cover the same area; "
            "point `path` at one of them"
        )

    def merit(granule: Granule) -> tuple[float, tuple[int, ...]]:
        assert granule.date is not None
        return -_period_holding(granule.date).distance_from_middle(granule.date), granule.edition

    best = max(rivals, key=merit)
    for granule in rivals:
        if granule is not best:
            why = "superseded by a newer granule" if granule.date == best.date else "not the period's middle day"
            found.rejected[why].append(granule.file.name)
    return best
