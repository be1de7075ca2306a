"""Inflate an HDF4 dataset's zlib streams with their checksums checked.

The HDF4 library stops inflating when it has enough bytes, so it seldom reaches a stream's checksum,
and often returns a damaged chunk as if it were data. Here it only says where the streams are.
libdeflate inflates them, checks them, and is more than twice as fast.
"""

import ctypes
import math
from array import array
from dataclasses import dataclass
from itertools import product
from typing import Any, BinaryIO

import deflate
import numpy as np
from pyhdf import _hdfext
from pyhdf.error import HDF4Error
from pyhdf.SD import SDC

from fapar.common.chunking import chunks_under
from fapar.grid.geometry import Window

# pyhdf does not wrap SDgetchunkinfo or SDgetdatainfo, but its extension links the library that has them.
_LIBRARY = ctypes.CDLL(_hdfext.__file__)
_AVAILABLE = hasattr(_LIBRARY, "SDgetdatainfo")
_LARGEST_CHUNK = 2**28


@dataclass(frozen=True)
class Streams:
    """Where a dataset's chunks are: by each chunk's index, the starts and ends of its bytes in the file."""

    shape: tuple[int, ...]
    chunk: tuple[int, ...]
    dtype: np.dtype
    blocks: dict[tuple[int, ...], "array[int]"]

    def read(self, path: str, window: Window) -> np.ndarray:
        """A window's values. ValueError means damage."""
        wanted = (*window.slices, *(slice(0, length) for length in self.shape[2:]))
        if window.shared_with(Window(0, 0, *self.shape[:2])) != window:  # The rest would be left unset.
            raise ValueError("the layer is smaller than those beside it")
        values = np.empty((window.height, window.width, *self.shape[2:]), self.dtype)
        with open(path, "rb", buffering=0) as file:  # noqa: PTH123
            for index, in_chunk, in_window in chunks_under(wanted, self.chunk, self.shape):
                values[in_window] = self._inflate(_joined(file, self.blocks[index]))[in_chunk]
        return values

    def _inflate(self, stream: bytes) -> np.ndarray:
        try:
            content = deflate.zlib_decompress(stream, math.prod(self.chunk) * self.dtype.itemsize)
        except deflate.DeflateError as error:
            raise ValueError("a chunk fails its checksum") from error
        return np.frombuffer(content, self.dtype.newbyteorder(">")).reshape(self.chunk)


def locate(dataset: Any, shape: tuple[int, ...], dtype: np.dtype) -> Streams | None:
    """The dataset's streams, or None if it has none to check. ValueError means damage."""
    if not _AVAILABLE or not _is_deflated(dataset):
        return None
    chunk = _chunk_shape(dataset, len(shape))
    indices = product(*(range(math.ceil(length / n)) for length, n in zip(shape, chunk or shape, strict=True)))
    blocks = {index: _blocks(dataset, index if chunk else None) for index in indices}
    return Streams(shape, chunk or shape, dtype, blocks)


def _is_deflated(dataset: Any) -> bool:
    try:
        return bool(dataset.getcompress()[0] == SDC.COMP_DEFLATE)
    except HDF4Error:  # How pyhdf says that it is not compressed.
        return False


def _chunk_shape(dataset: Any, rank: int) -> tuple[int, ...] | None:
    # HDF_CHUNK_DEF is a union, far smaller than this, whose members all start with the chunk's lengths.
    definition, flags = (ctypes.c_int32 * 256)(), ctypes.c_int32()
    if _LIBRARY.SDgetchunkinfo(dataset._id, definition, ctypes.byref(flags)) < 0:
        raise ValueError("the chunk table is unreadable")
    if flags.value and not (min(definition[:rank]) > 0 and math.prod(definition[:rank]) <= _LARGEST_CHUNK):
        raise ValueError("the chunk size is impossible")
    return tuple(definition[:rank]) if flags.value else None


def _blocks(dataset: Any, index: tuple[int, ...] | None) -> "array[int]":
    """Where each run of a chunk's blocks starts and ends. None is the index of a dataset without chunks."""
    coordinates = (ctypes.c_int32 * len(index))(*index) if index else None
    count = _LIBRARY.SDgetdatainfo(dataset._id, coordinates, 0, 0, None, None)
    if count <= 0:
        raise ValueError("a chunk is lost")
    offsets, lengths = (ctypes.c_int32 * count)(), (ctypes.c_int32 * count)()
    _LIBRARY.SDgetdatainfo(dataset._id, coordinates, 0, count, offsets, lengths)
    edges = array("q")
    for offset, length in zip(offsets, lengths, strict=True):
        if offset < 0 or length < 0:
            raise ValueError("a chunk is lost")
        if edges and edges[-1] == offset:
            edges[-1] += length
        else:
            edges.extend((offset, offset + length))
    return edges


def _joined(file: BinaryIO, edges: "array[int]") -> bytes:
    pieces = []
    for start, end in zip(edges[::2], edges[1::2], strict=True):
        file.seek(start)
        pieces.append(file.read(end - start))
    return b"".join(pieces)
