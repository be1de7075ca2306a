"""A block of stored values as the bytes of one chunk or shard."""

from collections.abc import Callable
from typing import Any

import numpy as np
import zstandard
from zarr.storage import MemoryStore

from fapar.store.arrays import ArraySpec

Encode = Callable[[np.ndarray], Any]

# Packed FAPAR is noise to a match finder: all the gain is from entropy coding and from runs of
# fill, which the smallest table finds too. The frames are as small, and take half as long to make.
_NOISE_PARAMETERS = zstandard.ZstdCompressionParameters.from_level(1, hash_log=6)


def encoder_for(spec: ArraySpec) -> Encode:
    """Encodes blocks of the file's shape, or smaller ones at the array's far edges."""
    default_codec = (spec.storage.compressor, spec.storage.compression_level) == ("zstd", 1)
    if default_codec and spec.shards is None and spec.packing.scale is not None:
        return _plain_zstd(spec)
    return _through_zarr(spec)


def _plain_zstd(spec: ArraySpec) -> Encode:
    """The default storage, in which a chunk is one zstd frame of its little-endian values."""
    compressor = zstandard.ZstdCompressor(compression_params=_NOISE_PARAMETERS)

    def encode(block: np.ndarray) -> bytes:
        if block.shape != spec.file_shape:
            lacking = [(0, whole - part) for whole, part in zip(spec.file_shape, block.shape, strict=True)]
            block = np.pad(block, lacking, constant_values=spec.packing.fill)
        return compressor.compress(np.ascontiguousarray(block, block.dtype.newbyteorder("<")).data)

    return encode


def _through_zarr(spec: ArraySpec) -> Encode:
    """Zarr's own codecs, with the file caught in memory so that it can be checksummed and written whole."""
    caught: dict[str, Any] = {}
    # Zarr's test for an empty chunk is slow; only inside a shard is there no way round it.
    array = spec.create(MemoryStore(caught), shape=spec.file_shape, config={"write_empty_chunks": spec.shards is None})

    def encode(block: np.ndarray) -> Any:
        array[tuple(slice(size) for size in block.shape)] = block
        return caught.pop(spec.key((0, 0, 0))).as_numpy_array().data

    return encode
