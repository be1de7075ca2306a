"""Write a unit's lazy variables into the store, chunk by chunk."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr
from zarr.storage import MemoryStore

from fapar.store.arrays import ArraySpec
from fapar.store.files import StoreFiles, checksum
from fapar_products import Quality
from fapar_products._compiled.jit import compiled
from fapar_products.flags import MISSING


@dataclass
class Written:
    """Each file's checksum, None for one that is empty and so absent; and how often each flag was set."""

    checksums: dict[str, str | None] = field(default_factory=dict)
    counts: Counter[str] = field(default_factory=Counter)
    stored_bytes: int = 0


def write_unit(
    cube: xr.Dataset,
    specs: Mapping[str, ArraySpec],
    start: Mapping[str, int],
    files: StoreFiles,
    before_write: Callable[[], None],
) -> Written:
    """Compute the graph in this thread, and store it at `start`, an index for each dimension."""
    written = Written()
    tasks = []
    for name, spec in specs.items():
        packing = spec.packing
        packed = cube[name].data.map_blocks(packing.pack, name, meta=np.empty((0, 0, 0), packing.dtype))
        pieces = packed.rechunk(spec.file_shape)
        first = tuple(start[dim] // size for dim, size in zip(spec.dims, spec.file_shape, strict=True))
        write = partial(_write_piece, _Encoder(spec), first, files, written, before_write)
        tasks.append(_each_block(write, pieces, f"write-{name}"))
    dask.compute(*tasks, scheduler="synchronous", optimize_graph=False)
    return written


def _each_block(
    action: Callable[[np.ndarray, tuple[int, ...]], None], array: da.Array, name: str
) -> da.Array:
    def act(block: np.ndarray, block_id: tuple[int, ...]) -> np.ndarray:
        action(block, block_id)
        return np.zeros((1, 1, 1), bool)

    return array.map_blocks(act, chunks=(1, 1, 1), meta=np.empty((0, 0, 0), bool), name=name)


def _write_piece(
    encoder: "_Encoder",
    first: tuple[int, ...],
    files: StoreFiles,
    written: Written,
    before_write: Callable[[], None],
    block: np.ndarray,
    block_id: tuple[int, ...],
) -> None:
    spec = encoder.spec
    key = spec.key(tuple(np.add(first, block_id)))
    if spec.name == "quality":
        written.counts += _count_flags(block)
    content = None if _is_empty(block, spec.packing.fill) else encoder.encode(block)
    before_write()
    if content is None:
        files.remove(key)  # An earlier run, with other inputs, may have had values here.
    else:
        files.write(key, content)
        written.stored_bytes += len(content)
    written.checksums[key] = None if content is None else checksum(content)


class _Encoder:
    """Zarr's own encoding of one file, caught in memory so that it can be checksummed and written whole."""

    def __init__(self, spec: ArraySpec) -> None:
        self.spec = spec
        self._caught: dict[str, Any] = {}
        # Zarr's test for an empty chunk is slow; only inside a shard is there no way round it.
        config = {"write_empty_chunks": spec.shards is None}
        self._array = spec.create(MemoryStore(self._caught), shape=spec.file_shape, config=config)

    def encode(self, block: np.ndarray) -> Any:
        self._array[tuple(slice(size) for size in block.shape)] = block
        return self._caught.pop(self.spec.key((0, 0, 0))).as_numpy_array().data


def _is_empty(block: np.ndarray, fill: Any) -> bool:
    def all_fill(values: np.ndarray) -> bool:
        return bool((np.isnan(values) if np.isnan(fill) else values == fill).all())

    return all_fill(block[0, ::16, ::16]) and all_fill(block)


def _count_flags(quality: np.ndarray) -> Counter[str]:
    masks = {flag.label: int(flag) for flag in Quality} | {"missing": int(MISSING)}
    flat = np.ascontiguousarray(quality).reshape(-1)
    flat.flags.writeable = False
    counts = _count_matches(flat, np.array(list(masks.values()), "u4"))
    return Counter({"all": flat.size, **dict(zip(masks, counts.tolist(), strict=True))})


@compiled
def _count_matches(flags: np.ndarray, masks: np.ndarray) -> np.ndarray:
    counts = np.zeros(masks.size, np.int64)
    for start in range(0, flags.size, 4096):
        run = flags[start : start + 4096]
        seen = np.uint32(0)
        for i in range(run.size):
            seen = np.uint32(seen | run[i])
        for m in range(masks.size):
            mask, count = masks[m], np.int32(0)
            if seen & mask:
                for i in range(run.size):
                    count = np.int32(count + (np.uint32(run[i] & mask) != 0))
            counts[m] += count
    return counts
