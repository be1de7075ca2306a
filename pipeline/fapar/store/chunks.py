"""A unit's chunks: written from lazy variables, and read back as stored."""

import zlib
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import partial
from operator import add
from typing import Any
from uuid import uuid4

import dask
import dask.array as da
import numpy as np

from fapar.common.chunking import chunks_under
from fapar.common.errors import FaparError
from fapar.store.arrays import ArraySpec
from fapar.store.background import background_writer
from fapar.store.counting import Tally
from fapar.store.encoding import Encode, decoded, encoder_for
from fapar.store.files import StoreFiles, checksum


class DamagedChunkError(FaparError):
    """Stored values that were to be kept cannot be read."""


@dataclass
class Written:
    """Each file's checksum, None for one that is empty and so absent; and the counts of a `Tally`."""

    checksums: dict[str, str | None] = field(default_factory=dict)
    counts: Counter[str] = field(default_factory=Counter)
    stored_bytes: int = 0


def write_unit(
    arrays: Mapping[str, da.Array],
    specs: Mapping[str, ArraySpec],
    start: Mapping[str, int],
    files: StoreFiles | None,
    before_write: Callable[[], None],
    beside: Sequence[da.Array] = (),
) -> Written:
    """Compute the arrays in this thread, and store them at `start`, an index for each dimension.

    Floats are packed on the way, and integers are taken to be packed already. Without `files` they are only
    counted. The arrays `beside` them are computed in the same pass, for the sake of what their tasks do.
    """
    written, tally = Written(), Tally(arrays.keys())

    def store(spec: ArraySpec, encode: Encode, block: np.ndarray, block_id: tuple[int, ...]) -> np.ndarray:
        first = (start[dim] // size for dim, size in zip(spec.dims, spec.file_shape, strict=True))
        key = spec.key(tuple(map(add, first, block_id)))
        if block.dtype.kind == "f":
            block = spec.packing.pack(block, spec.name)
        tally.add(spec, block_id, block)
        if put is None:
            return np.zeros((1, 1, 1), bool)
        content = None if _is_empty(block, spec.packing.fill) else encode(block)
        put(key, content)  # Even if it is empty: an earlier run, with other inputs, may have had values here.
        written.stored_bytes += 0 if content is None else len(content)
        written.checksums[key] = None if content is None else checksum(content)
        return np.zeros((1, 1, 1), bool)

    tasks = list(beside)
    for name, array in arrays.items():
        action = partial(store, specs[name], encoder_for(specs[name]))
        pieces = array.rechunk(specs[name].file_shape)
        tasks.append(pieces.map_blocks(action, chunks=(1, 1, 1), meta=np.empty((0, 0, 0), bool), name=f"store-{name}"))
    hooks = (None, _start_with_what_is_in_memory, None, None, None)
    with background_writer(files, before_write) if files else nullcontext() as put:
        dask.compute(*tasks, scheduler="synchronous", optimize_graph=False, callbacks=[hooks])
    written.counts = tally.counts
    return written


def _start_with_what_is_in_memory(_graph: Any, state: dict[str, Any]) -> None:
    """Cut up small arrays, such as the sun's zenith, before any file is read.

    Dask would leave them to the last, and meanwhile hold a year of the results that wait for them.
    """
    state["ready"].sort(key=lambda task: bool(state["dependencies"][task]))


def stored_array(
    spec: ArraySpec,
    files: StoreFiles,
    origin: Sequence[int],
    chunks: tuple[tuple[int, ...], ...],
    checksums: Mapping[str, str | None],
    is_finished: bool = True,
) -> da.Array:
    """Stored values from an index that may lie outside the array, where they are the fill.

    A file that differs from its entry in `checksums` is an error: its damage must not pass into a new one.
    Of values that are to be made again, and so are not finished, what cannot be read is left out.
    """

    def read(block_info: dict[Any, Any]) -> np.ndarray:
        location = block_info[None]["array-location"]
        box = tuple(slice(first + low, first + high) for first, (low, high) in zip(origin, location, strict=True))
        block = np.full(block_info[None]["chunk-shape"], spec.packing.fill, spec.packing.dtype)
        for index, in_file, in_block in chunks_under(box, spec.file_shape, spec.shape):
            content = files.read(key := spec.key(index))
            found = None if content is None else checksum(content)
            try:
                is_sound = checksums.get(key, found) == found
                if is_sound and content is not None:
                    block[in_block] = decoded(spec, content)[in_file]
            except (RuntimeError, ValueError, OSError, EOFError, zlib.error):  # Each codec has its own.
                is_sound = False
            if not is_sound and (is_finished or key in checksums):
                raise DamagedChunkError(f"{files.root}/{key} is lost or damaged; run `fapar verify`, then run again")
        return block

    return da.map_blocks(
        read, chunks=chunks, meta=np.empty((0, 0, 0), spec.packing.dtype), name=f"stored-{uuid4().hex}"
    )


def _is_empty(block: np.ndarray, fill: Any) -> bool:
    def all_fill(values: np.ndarray) -> bool:
        return bool((np.isnan(values) if np.isnan(fill) else values == fill).all())

    return all_fill(block[0, ::16, ::16]) and all_fill(block)
