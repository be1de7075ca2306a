"""Which chunks of an array hold which parts of a box."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

Box = tuple[slice, ...]


class ChunkPart(NamedTuple):
    """A chunk's index along each axis, and what it holds of a box: as a part of the chunk, and of the box."""

    place: tuple[int, ...]
    in_chunk: Box
    in_box: Box


def chunks_under(box: Box, chunk: Sequence[int], shape: Sequence[int]) -> Iterator[ChunkPart]:
    """The box may reach beyond an array of this shape."""
    for along_axes in product(*map(_along_axis, box, chunk, shape)):
        yield ChunkPart(*zip(*along_axes, strict=True)) if along_axes else ChunkPart((), (), ())


def _along_axis(span: slice, size: int, length: int) -> Iterator[tuple[int, slice, slice]]:
    low, high = max(span.start, 0), min(span.stop, length)
    for index in range(low // size, -(-high // size)) if low < high else ():
        piece = slice(max(low, index * size), min(high, (index + 1) * size))
        yield index, _counted_from(index * size, piece), _counted_from(span.start, piece)


def _counted_from(first: int, span: slice) -> slice:
    return slice(span.start - first, span.stop - first)
