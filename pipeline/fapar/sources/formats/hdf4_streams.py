"""Inflate an HDF4 dataset's zlib streams with their checksums checked.

The HDF4 library stops inflating when it has enough bytes, so it seldom reaches a stream's checksum,
and often returns a damaged chunk as if it were data. Here it only says where the streams are.
libdeflate inflates them, checks them, and is more than twice as fast.
"""

import ctypes
import math
from itertools import product
from typing import Any, BinaryIO

import deflate
import numpy as np
from pyhdf import _hdfext
from pyhdf.error import HDF4Error
from pyhdf.SD import SDC

from fapar.grid import Window

# pyhdf does not wrap SDgetchunkinfo or SDgetdatainfo, but its extension links the library that has them.
_LIBRARY = ctypes.CDLL(_hdfext.__file__)
_AVAILABLE = hasattr(_LIBRARY, "SDgetdatainfo")


def read(dataset: Any, path: str, shape: tuple[int, ...], dtype: np.dtype, window: Window) -> np.ndarray | None:
    """A window's values, or None if the dataset has no checksums to check. ValueError means damage."""
    if not _AVAILABLE or not _is_deflated(dataset):
        return None
    chunk = _chunk_shape(dataset, len(shape))
    sizes = chunk or shape
    wanted = (*window.slices, *(slice(0, length) for length in shape[2:]))
    spans = [range(part.start // size, (part.stop - 1) // size + 1) for part, size in zip(wanted, sizes, strict=True)]
    origin = [span.start * size for span, size in zip(spans, sizes, strict=True)]
    values = np.empty([len(span) * size for span, size in zip(spans, sizes, strict=True)], dtype)
    with open(path, "rb") as file:  # noqa: PTH123
        for index in product(*spans):
            stream = _stream(dataset, file, index if chunk else None)
            try:
                content = deflate.zlib_decompress(stream, math.prod(sizes) * dtype.itemsize)
            except deflate.DeflateError as error:
                raise ValueError("a chunk fails its checksum") from error
            place = (
                slice(i * n - start, (i + 1) * n - start) for i, n, start in zip(index, sizes, origin, strict=True)
            )
            values[tuple(place)] = np.frombuffer(content, dtype.newbyteorder(">")).reshape(sizes)
    return values[
        tuple(slice(part.start - start, part.stop - start) for part, start in zip(wanted, origin, strict=True))
    ]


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
    if flags.value and not 0 < math.prod(definition[:rank]) <= 2**28:
        raise ValueError("the chunk size is impossible")
    return tuple(definition[:rank]) if flags.value else None


def _stream(dataset: Any, file: BinaryIO, chunk: tuple[int, ...] | None) -> bytes:
    """One chunk's compressed bytes, which may lie in several blocks of the file."""
    coordinates = (ctypes.c_int32 * len(chunk))(*chunk) if chunk else None
    count = _LIBRARY.SDgetdatainfo(dataset._id, coordinates, 0, 0, None, None)
    if count <= 0:
        raise ValueError("a chunk is lost")
    offsets, lengths = (ctypes.c_int32 * count)(), (ctypes.c_int32 * count)()
    _LIBRARY.SDgetdatainfo(dataset._id, coordinates, 0, count, offsets, lengths)
    blocks = []
    for offset, length in zip(offsets, lengths, strict=True):
        if min(offset, length) < 0:
            raise ValueError("a chunk is lost")
        file.seek(offset)
        blocks.append(file.read(length))
    return b"".join(blocks)
