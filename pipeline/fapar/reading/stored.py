"""A store's array, read as the integers that it holds."""

from dataclasses import dataclass
from typing import Any

import numcodecs
import numpy as np
import zarr

from fapar.common.chunking import Box, chunks_under
from fapar.common.errors import FaparError
from fapar.common.locations import reason, zarr_source
from fapar.store.files import StoreFiles

# Each of these finds its settings in the bytes that it is given.
_DECODERS = {"zstd": numcodecs.Zstd, "blosc": numcodecs.Blosc, "gzip": numcodecs.GZip}


@dataclass(frozen=True)
class ChunkedArray:
    """It holds no open handle, so a task can carry it. `decoder` is None where only Zarr can read the files."""

    files: StoreFiles
    name: str
    metadata: Any
    chunks: tuple[int, ...]
    dtype: np.dtype
    decoder: Any

    @classmethod
    def of(cls, files: StoreFiles, array: zarr.Array) -> "ChunkedArray":
        return cls(files, array.basename, array.metadata, array.chunks, array.dtype, _decoder(array))

    def __getitem__(self, box: Box) -> np.ndarray:
        try:
            if self.decoder is not None:
                return self._from_chunks(box)
            return np.asarray(zarr.open_array(zarr_source(self.files.root), path=self.name, mode="r")[box])
        except MemoryError:
            raise
        except Exception as error:  # Each codec and filesystem has errors of its own.
            raise FaparError(
                f"cannot read {self.name} in {self.files.root}: {reason(error)}. `fapar verify` finds damaged files."
            ) from error

    def _from_chunks(self, box: Box) -> np.ndarray:
        """Zarr would copy each chunk twice on its way here, which costs as much as decompressing it."""
        values = np.empty([each.stop - each.start for each in box], self.dtype)
        for index, in_chunk, in_box in chunks_under(box, self.chunks, self.metadata.shape):
            piece = self._chunk(index)[in_chunk]
            if piece.shape == values.shape:
                return piece
            values[in_box] = piece
        return values

    def _chunk(self, index: tuple[int, ...]) -> np.ndarray:
        content = self.files.read(f"{self.name}/{self.metadata.encode_chunk_key(index)}")
        if content is None:
            return np.broadcast_to(np.array(self.metadata.fill_value or 0, self.dtype), self.chunks)
        return np.frombuffer(self.decoder.decode(content), self.dtype).reshape(self.chunks)


def _decoder(array: zarr.Array) -> Any:
    """For chunks that are plain values under one compressor."""
    if array.shards or array.filters or len(array.compressors) != 1:
        return None
    (compressor,) = array.compressors
    if array.metadata.zarr_format == 2:
        return compressor if array.order == "C" else None
    name = compressor.to_dict()["name"]  # type: ignore[union-attr]
    return _DECODERS[name]() if name in _DECODERS else None
