"""Inflate an HDF4 dataset's zlib streams with their checksums checked.

The HDF4 library stops inflating when it has enough bytes, so it seldom reaches a stream's checksum,
and often returns a damaged chunk as if it were data. Here it only says where the streams are.
libdeflate inflates them, checks them, and is more than twice as fast.
"""

import ctypes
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


def read(dataset: Any, path: str, shape: tuple[int, int], dtype: np.dtype, window: Window) -> np.ndarray | None:
    """A window's values, or None if the dataset has no checksums to check. ValueError means damage."""
    if not _AVAILABLE or not _is_deflated(dataset):
        return None
    chunk = _chunk_shape(dataset)
    height, width = chunk or shape
    rows = range(window.row // height, (window.row + window.height - 1) // height + 1)
    columns = range(window.column // width, (window.column + window.width - 1) // width + 1)
    values = np.empty((len(rows), height, len(columns), width), dtype)
    with open(path, "rb") as file:  # noqa: PTH123
        for row, column in product(rows, columns):
            stream = _stream(dataset, file, (row, column) if chunk else None)
            try:
                content = deflate.zlib_decompress(stream, height * width * dtype.itemsize)
            except deflate.DeflateError as error:
                raise ValueError("a chunk fails its checksum") from error
            big_endian = np.frombuffer(content, dtype.newbyteorder(">")).reshape(height, width)
            values[row - rows.start, :, column - columns.start] = big_endian
    inside = window._replace(row=window.row % height, column=window.column % width)
    return values.reshape(len(rows) * height, -1)[inside.slices]


def _is_deflated(dataset: Any) -> bool:
    try:
        return bool(dataset.getcompress()[0] == SDC.COMP_DEFLATE)
    except HDF4Error:  # How pyhdf says that it is not compressed.
        return False


def _chunk_shape(dataset: Any) -> tuple[int, int] | None:
    # HDF_CHUNK_DEF is a union, far smaller than this, whose members all start with the chunk's lengths.
    definition, flags = (ctypes.c_int32 * 256)(), ctypes.c_int32()
    if _LIBRARY.SDgetchunkinfo(dataset._id, definition, ctypes.byref(flags)) < 0:
        raise ValueError("the chunk table is unreadable")
    if flags.value and not 0 < definition[0] * definition[1] <= 2**28:
        raise ValueError("the chunk size is impossible")
    return (definition[0], definition[1]) if flags.value else None


def _stream(dataset: Any, file: BinaryIO, chunk: tuple[int, int] | None) -> bytes:
    """One chunk's compressed bytes, which may lie in several blocks of the file."""
    coordinates = (ctypes.c_int32 * 2)(*chunk) if chunk else None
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
