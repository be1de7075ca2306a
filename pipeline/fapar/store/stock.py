"""What a store has for each unit of a plan, even if the plan lays the cube out differently."""

from collections import defaultdict
from functools import cached_property, lru_cache
from typing import NamedTuple

from fapar.grid.geometry import Window
from fapar.grid.tiles import Tile, tiles_under
from fapar.planning.layout import Layout
from fapar.planning.plan import Plan, Unit, inputs_id, unit_key
from fapar.planning.provenance import MadeFrom, Source, short_hash
from fapar.store import format_1
from fapar.store.ledger import Ledger, Manifest, Record
from fapar.store.sums import sums_among

_UNKNOWN: tuple[Source, ...] = (Source("?", "some, of which the store has no list,", "1 ", None, ()),)


class Held(NamedTuple):
    """What a unit was made from, or was to be; and its finished `variables`, if it has any.

    `list_name` is that of `made_from`, which the ledger may not have yet. `covers` is as in `Record`.
    `has_values` is true even if they are too few, or too mixed, to count as finished.
    """

    list_name: str
    made_from: MadeFrom
    variables: frozenset[str] = frozenset()
    covers: Window | None = None
    has_values: bool = False


class OldUnit(NamedTuple):
    """A unit of the stored layout, with its window in the plan's grid. `fingerprint` is its record's."""

    key: str
    window: Window
    fingerprint: str | None


class Stock:
    """A store's ledger, read as it is needed. `layout` is the store's own."""

    def __init__(self, plan: Plan, ledger: Ledger, manifest: Manifest, layout: Layout) -> None:
        self.plan, self.ledger, self.manifest, self.layout = plan, ledger, manifest, layout
        self.finished = ledger.finished()
        # Units that share a fingerprint share a list of files, and they are asked for together.
        self._made_from = lru_cache(64)(self._read)

    @cached_property
    def must_move(self) -> bool:
        """Whether stored values have other places in the plan's arrays."""
        old, new = self.layout, self.plan.layout
        return (old.grid, old.chunks, old.periods) != (new.grid, new.chunks, new.periods[: len(old.periods)])

    @cached_property
    def keeps_sums(self) -> bool:
        """Whether units keep their windows, and so their sums."""
        return (self.layout.grid, self.layout.unit_shape) == (self.plan.layout.grid, self.plan.layout.unit_shape)

    @cached_property
    def input_lists(self) -> set[str]:
        return self.ledger.input_lists()

    def recorded(self, key: str) -> str | None:
        """The fingerprint of a stored unit's record. A kill can leave two, which are both true."""
        fingerprints, planned = self._by_key.get(key, []), self.manifest.units.get(key, [None])[0]
        return planned if planned in fingerprints else min(fingerprints, default=None)

    def held(self, unit: Unit) -> Held | None:
        """None for a unit that is new to the store."""
        if not self.must_move:
            return self._in_place(unit.key)
        old_units = self.under(unit)
        parts = [(old.window, held) for old in old_units if (held := self._in_place(old.key))]
        if not self.keeps_sums:
            parts = [
                (window, held._replace(variables=held.variables - sums_among(held.variables))) for window, held in parts
            ]
        return self._joined(unit, parts) if parts else None

    def under(self, unit: Unit) -> list[OldUnit]:
        """The stored units that share pixels with one of the plan's."""
        stored, found = self.window, []
        for own in self.layout.grid.blocks_under(unit.window.relative_to(stored), self.layout.unit_shape):
            if (key := unit_key(unit.batch, own.row, own.column)) in self.manifest.units:
                found.append(OldUnit(key, own.taken_from(stored), self.recorded(key)))
        return found

    def covered(self, unit: Unit) -> Window | None:
        """For a unit across the stored grid's edge, the part of its window that is inside."""
        inside = unit.window.shared_with(self.window)
        if inside is None or inside == unit.window:
            return None
        return inside.relative_to(unit.window)

    @cached_property
    def window(self) -> Window:
        """The stored grid's place in the plan's."""
        window = self.layout.grid.place_in(self.plan.layout.grid)
        assert window is not None
        return window

    @cached_property
    def _by_key(self) -> dict[str, list[str]]:
        by_key = defaultdict(list)
        for key, fingerprint in self.finished:
            by_key[key].append(fingerprint)
        return by_key

    @cached_property
    def _by_list(self) -> dict[str, list[tuple[str, str]]]:
        by_list = defaultdict(list)
        for key, fingerprint in sorted(self.finished):
            by_list[inputs_id(fingerprint)].append((key, fingerprint))
        return by_list

    def _in_place(self, key: str) -> Held | None:
        if key not in self.manifest.units:
            return None
        planned, place = self.manifest.units[key]
        recorded = self.recorded(key)
        fingerprint, record = recorded or planned, self.ledger.record(key, recorded) if recorded else None
        held = Held(inputs_id(fingerprint), self._made_from(inputs_id(fingerprint), key.partition("/")[0], place))
        if record is None:
            return held
        covers = Window(*record.covers) if record.covers else None
        return held._replace(variables=frozenset(record.variables), covers=covers, has_values=True)

    def _read(self, list_name: str, batch: str, place: str) -> MadeFrom:
        records = (self.ledger.record(*unit) for unit in self._by_list.get(list_name, ()))
        return self.ledger.made_from(list_name) or self._unlisted(
            list_name, next(filter(None, records), None), batch, place
        )

    def _unlisted(self, list_name: str, record: Record | None, batch: str, place: str) -> MadeFrom:
        """The inputs of a unit of format 1, or of one whose list is damaged."""
        tiles = frozenset(map(Tile.parse, place.split("+"))) if self.layout.is_tiled else self.layout.tiles
        periods, now = self.layout.batches[batch], self.plan.inputs.made_from(tiles, batch)
        if record and record.inputs:
            return format_1.listed_inputs(self.plan, record.inputs, now, record.dates, periods[0].start.year)
        as_format_1 = format_1.fingerprint(self.manifest.identity, tiles, str(periods[0].start), len(periods), now)
        lead = self.plan.inventories[self.plan.recipe.lead]
        is_unchanged = list_name in (as_format_1, self.plan.inputs.list_name(tiles, batch))
        lacks_nothing = all(lead.serves(tile, period) for tile in tiles for period in periods)
        if is_unchanged or (record is None and (lacks_nothing or lead.settings.path is None)):
            return now
        # Something has changed, and nothing says what. It must not pass for a gain.
        unknown = dict.fromkeys(now.tiles, _UNKNOWN)
        return MadeFrom(now.tiles, len(periods), now.inputs | {lead.name: unknown})

    def _joined(self, unit: Unit, parts: list[tuple[Window, Held]]) -> Held:
        """One of the plan's units, from the stored ones under it."""
        inside = unit.window.shared_with(self.window)
        assert inside is not None
        tiles = set(map(str, unit.tiles & tiles_under(self.plan.layout.grid.window(inside))))
        own = tiles & {tile for _, held in parts for tile in held.made_from.tiles}
        first = parts[0][1]
        inputs, agree = _merged([held.made_from for _, held in parts])
        made_from = MadeFrom(tuple(sorted(own)), min(held.made_from.dates for _, held in parts), inputs)
        name = first.list_name if made_from == first.made_from else short_hash(made_from.to_json())
        joined = Held(name, made_from, has_values=any(held.has_values for _, held in parts))
        finished = (
            window.shared_with(inside)
            for window, held in parts
            if held.variables == first.variables and not held.covers
            if held.made_from.dates == len(self.plan.layout.batches[unit.batch])
        )
        area = sum(window.height * window.width for window in finished if window)
        if not agree or own != tiles or area < inside.height * inside.width:
            return joined
        return joined._replace(variables=first.variables, covers=self.covered(unit))


def _merged(lists: list[MadeFrom]) -> tuple[dict[str, dict[str, tuple[Source, ...]]], bool]:
    """Each tile's longest list of sources, and whether all lists say the same of it."""
    inputs: dict[str, dict[str, tuple[Source, ...]]] = defaultdict(dict)
    agree = all(each.inputs.keys() == lists[0].inputs.keys() for each in lists)
    for each in lists:
        for name, by_tile in each.inputs.items():
            merged = inputs[name]
            for tile, sources in by_tile.items():
                known = merged.setdefault(tile, sources)
                agree &= [source[:3] for source in known] == [source[:3] for source in sources]
                merged[tile] = max(known, sources, key=len)
    return dict(inputs), agree
