"""Each kind of checksum that the catalogue's schema (UMM-G 1.6) allows."""

import hashlib
import zlib
from collections.abc import Callable, Iterable
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

import numpy as np

# A whole number of Fletcher's words.
_BLOCK_BYTES = 2**20
_MIRRORED_BYTES = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def _posix(blocks: Iterable[bytes]) -> int:
    """As `cksum`. It has zlib's polynomial with the bits in the other order, and takes in the length."""
    crc, length = 0xFFFFFFFF, 0
    for block in blocks:
        crc = zlib.crc32(block.translate(_MIRRORED_BYTES), crc)
        length += len(block)
    crc = zlib.crc32(length.to_bytes((length.bit_length() + 7) // 8, "little").translate(_MIRRORED_BYTES), crc)
    return int(f"{crc:032b}"[::-1], 2)


def _adler(blocks: Iterable[bytes]) -> int:
    total = 1
    for block in blocks:
        total = zlib.adler32(block, total)
    return total


def _bsd(blocks: Iterable[bytes]) -> int:
    """As `sum -r`."""
    total = 0
    for block in blocks:
        for byte in block:
            total = ((total >> 1) + ((total & 1) << 15) + byte) & 0xFFFF
    return total


def _system_v(blocks: Iterable[bytes]) -> int:
    """As `sum -s`."""
    total = sum(map(sum, blocks)) & 0xFFFFFFFF
    for _ in range(2):
        total = (total & 0xFFFF) + (total >> 16)
    return total


def _fletcher(blocks: Iterable[bytes], word_bytes: int) -> int:
    """Over little-endian words, the last padded with zeros."""
    bits, low, high = 8 * word_bytes, 0, 0
    modulus = 2**bits - 1
    for block in blocks:
        words = np.frombuffer(block + bytes(-len(block) % word_bytes), f"<u{word_bytes}").tolist()
        high = (high + low * len(words) + sum(accumulate(words))) % modulus
        low = (low + sum(words)) % modulus
    return high << bits | low


_SUMS: dict[str, Callable[[Iterable[bytes]], int]] = {
    "posix": _posix,
    "cksum": _posix,
    "adler32": _adler,
    "bsdchecksum": _bsd,
    "sysv": _system_v,
    "fletcher32": partial(_fletcher, word_bytes=2),
    "fletcher64": partial(_fletcher, word_bytes=4),
}


class Checksum(NamedTuple):
    """As the catalogue gives it."""

    algorithm: str
    value: str

    @property
    def is_known(self) -> bool:
        """Whether it can be computed here."""
        return self._kind in _SUMS or self._kind in hashlib.algorithms_available

    def matches(self, path: Path) -> bool:
        """Whether a file has this checksum, which must be known."""
        value = self.value.strip().lower().removeprefix("0x").lstrip("0")
        with path.open("rb") as file:
            if self._kind not in _SUMS:
                digest = hashlib.file_digest(file, lambda: hashlib.new(self._kind, usedforsecurity=False))
                return value == digest.hexdigest().lstrip("0")
            total = _SUMS[self._kind](iter(partial(file.read, _BLOCK_BYTES), b""))
        # The schema does not say in which base a sum is written.
        return value in (f"{total:d}".lstrip("0"), f"{total:x}".lstrip("0"))

    @property
    def _kind(self) -> str:
        kind = "".join(filter(str.isalnum, self.algorithm.lower()))
        # SHA-2 is a family, whose members differ in length.
        return f"sha{4 * len(self.value.strip())}" if kind == "sha2" else kind
