"""Make what a unit lacks: all of it, more variables, the rest of its window, or sums for a summary."""

from collections.abc import Callable, Iterable, Mapping, Set
from dataclasses import replace
from functools import partial

import dask.array as da
import numpy as np
from dask.array.core import normalize_chunks

from fapar.common.errors import DamagedFileError, FaparError
from fapar.common.locations import filesystem
from fapar.common.versions import software_versions
from fapar.execution.job import Job
from fapar.graph.cube import build_batch
from fapar.graph.shape_mask import within_shape
from fapar.grid.geometry import Window
from fapar.planning.plan import COUNTS_ONLY
from fapar.sources.blocks import OnDamage
from fapar.store.arrays import ArraySpec
from fapar.store.chunks import DamagedChunkError, stored_array, write_unit
from fapar.store.files import checksum
from fapar.store.ledger import Ledger, Record
from fapar.store.sums import sums_among, sums_key, variable_of
from fapar.summaries.engine import WindowSums
from fapar_products.flags import FLAG_LAYERS

Arrays = dict[str, da.Array]

_NOTHING = Record({}, {}, 0, 0, [], {})


def make_unit(job: Job) -> Record:
    """Write the unit's files, and return the record of all that it then holds."""
    step, files, skipped = job.step, job.claim.files, set()

    def on_damage(error: DamagedFileError) -> None:
        _require_still_there([error.path])
        skipped.add(error.path)

    earlier = Ledger(files).record(step.unit.key, step.recorded) if step.recorded else None
    if earlier is None and not step.needs_inputs:
        raise FaparError(f"the record of {step.unit} is damaged; run `fapar verify`, then run again")
    if earlier and step.needs_inputs:  # Better to fail now than with the earlier values half replaced.
        _require_still_there(file.path for each in job.inventories.values() for file in each.files())
    arrays, kept = _to_make(job, earlier, on_damage if job.recipe.on_unreadable == "missing" else None)
    # Sums of stored values go into new files, so the earlier record stays true meanwhile.
    before_write = _before_write(job, kept) if arrays else job.claim.guard()
    kept = kept or _NOTHING
    sums = {name: summer.start() for name, summer in job.summers.items() if name not in kept.variables}
    summed = _summed(job, sums.keys(), arrays, kept)
    arrays |= {name: summed[name] for name in summed.keys() & arrays.keys()}
    is_stored = job.recipe.output is not None
    try:
        adding = _adding(job, sums, summed)
        written = write_unit(arrays, job.specs, job.start, files if is_stored else None, before_write, adding)
    except DamagedChunkError:
        if not kept.checksums:  # Then `verify` could not find it.
            Ledger(files).strike(step.unit.key, str(step.recorded))
        raise
    for name, each in sums.items():
        key, content = sums_key(step.unit.batch, name), each.to_bytes()
        before_write()
        files.write(key, content)
        written.checksums[key] = checksum(content)
        written.stored_bytes += len(content)
    return Record(
        checksums=kept.checksums | written.checksums,
        counts=kept.counts | written.counts,
        stored_bytes=kept.stored_bytes + written.stored_bytes,
        dates=len(job.periods),
        skipped=sorted(skipped.union(kept.skipped)),
        versions=software_versions() if arrays else kept.versions,
        variables=sorted({*(job.specs if is_stored else [COUNTS_ONLY]), *sums, *sums_among(kept.variables)}),
    )


def _to_make(job: Job, earlier: Record | None, on_damage: OnDamage) -> tuple[Arrays, Record | None]:
    """The variables to compute, and what stays true of the earlier record while they are written."""
    step, build = job.step, partial(_built, job, on_damage)
    whole = job.grid.whole
    if job.recipe.output is None:
        needed = {name for summer in job.summers.values() for per in ("time", "year") for name in summer.names(per)}
        arrays = {name: array for name, array in build(whole).items() if name in needed or name in FLAG_LAYERS}
        return arrays, earlier if step.variables else None
    if earlier and step.covers:
        return _completed(job, step.covers, earlier, build), replace(earlier, checksums={}, counts={}, stored_bytes=0)
    if not (earlier and step.variables):
        return build(whole), None
    names, old_sums = step.variables & job.specs.keys(), sums_among(earlier.variables)
    if not names:
        return {}, _without(earlier, old_sums - job.summers.keys(), job)
    if names - FLAG_LAYERS.keys():  # Which flags are set depends on the variables.
        names |= FLAG_LAYERS.keys() & job.specs.keys()
    arrays = {name: array for name, array in build(whole).items() if name in names}
    return arrays, _without(earlier, names | old_sums, job)


def _before_write(job: Job, kept: Record | None) -> Callable[[], None]:
    """Checks the claim; and the first time, cuts the unit's earlier record down to what is `kept`."""
    guard, ledger = job.claim.guard(), Ledger(job.claim.files)
    key, recorded = job.step.unit.key, job.step.recorded

    def before_write() -> None:
        nonlocal recorded
        guard()
        if recorded and kept:
            ledger.add(key, recorded, kept)
        elif recorded:
            ledger.strike(key, recorded)
        recorded = None

    return before_write


def _require_still_there(paths: Iterable[str]) -> None:
    """A file that has gone is not a damaged one, which the recipe may allow to count as absent."""
    for path in paths:
        if not filesystem(path).exists(path):
            raise FaparError(f"{path} has gone since the run began; put it back, and run again")


def _built(job: Job, on_damage: OnDamage, window: Window) -> Arrays:
    grid = job.grid.window(window)
    cube = build_batch(job.recipe, job.inventories, grid, job.step.unit.tiles, job.periods, grid.shape, on_damage)
    cube = within_shape(cube, grid, job.shape)
    return {name: cube[name].data for name in job.specs}


def _packed(spec: ArraySpec, array: da.Array) -> da.Array:
    if array.dtype == spec.packing.dtype:
        return array
    return array.map_blocks(partial(spec.packing.pack, name=spec.name), meta=np.empty((0, 0, 0), spec.packing.dtype))


def _stored(job: Job, spec: ArraySpec, window: Window, record: Record) -> da.Array:
    origin = (job.start[spec.dims[0]], job.start["y"] + window.row, job.start["x"] + window.column)
    shape = (len(job.periods) if spec.dims[0] == "time" else 1, window.height, window.width)
    chunks = normalize_chunks((spec.file_shape[0], -1, -1), shape)
    return stored_array(spec, job.claim.files, origin, chunks, record.checksums)


def _completed(job: Job, covers: Window, earlier: Record, build: Callable[[Window], Arrays]) -> Arrays:
    """The stored values where the unit has them, and new ones in the strips round them."""
    (height, width), bottom, right = job.grid.shape, covers.row + covers.height, covers.column + covers.width
    rows = [
        [Window(0, 0, covers.row, width)],
        [covers._replace(column=0, width=covers.column), covers, covers._replace(column=right, width=width - right)],
        [Window(bottom, 0, height - bottom, width)],
    ]
    rows = [[window for window in row if window.width] for row in rows if row[0].height]
    built = {window: build(window) for row in rows for window in row if window != covers}

    def piece(spec: ArraySpec, window: Window) -> da.Array:
        return _stored(job, spec, covers, earlier) if window == covers else _packed(spec, built[window][spec.name])

    return {name: da.block([[piece(spec, each) for each in row] for row in rows]) for name, spec in job.specs.items()}


def _summed(job: Job, sums: Iterable[str], arrays: Arrays, kept: Record) -> Arrays:
    """What these sums are of, packed, so that they equal those of the stored cube."""
    names = {name for each in sums for per in ("time", "year") for name in job.summers[each].names(per)}
    summed = {}
    for name in sorted(names):
        spec = job.specs[name]
        array = _packed(spec, arrays[name]) if name in arrays else _stored(job, spec, job.grid.whole, kept)
        summed[name] = array.rechunk((spec.file_shape[0], -1, -1))
    return summed


def _adding(job: Job, sums: Mapping[str, WindowSums], summed: Arrays) -> list[da.Array]:
    """Tasks that add each block of dates to the sums, while it is in memory anyway."""

    def adder(name: str, per: str) -> Callable[..., np.ndarray]:
        names = job.summers[name].names(per)

        def add(*blocks: np.ndarray, block_id: tuple[int, ...]) -> np.ndarray:
            first = job.start[per] + block_id[0] * job.specs[names[0]].file_shape[0]
            sums[name].add(per, first, dict(zip(names, blocks, strict=True)))
            return np.zeros((1, 1, 1), bool)

        return add

    done = np.empty((0, 0, 0), bool)
    return [
        da.map_blocks(adder(name, per), *map(summed.get, names), chunks=(1, 1, 1), meta=done, name=f"{per}-{name}")
        for name in sums
        for per in ("time", "year")
        if (names := job.summers[name].names(per))
    ]


def _without(record: Record, names: Set[str], job: Job) -> Record:
    """The record of what stays true while these variables are written."""
    dropped = {key for key in record.checksums if variable_of(key) in names}
    size = sum(len(job.claim.files.read(key) or b"") for key in dropped)
    labels = {flag.label for name in names & FLAG_LAYERS.keys() for flag in FLAG_LAYERS[name].flags}
    return replace(
        record,
        checksums={key: value for key, value in record.checksums.items() if key not in dropped},
        counts={label: count for label, count in record.counts.items() if label not in labels},
        stored_bytes=record.stored_bytes - size,
        variables=[name for name in record.variables if name not in names],
    )
