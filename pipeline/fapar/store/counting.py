"""Count a unit's flags, and check that they explain every missing value."""

from collections import Counter, defaultdict
from collections.abc import Iterable

import numpy as np

from fapar.store.arrays import ArraySpec
from fapar_products import Caution, Quality
from fapar_products.flags import FLAG_LAYERS, MISSING
from fapar_products.kernels import compiled_by_type, kernel_input, prefer_wide_vectors

GAPS = "gaps in "
"""Starts the count of a variable's missing values among the pixel-dates that `quality` gives a value."""
UNEXPLAINED = "unexplained in "
"""Starts the count of those of them for which no flag gives a reason."""
ANY_SNOW = "snow, with a value or without"
"""In a cube of scenes, snow is a reason for a missing value."""

_OF_MISSING_VALUES = MISSING | Quality.UNREADABLE_GRANULE | Quality.CLOUD | Quality.CLOUD_SHADOW
_NO_BITS = np.zeros(1, "u1")

EXPLAIN_GAPS = {
    "quality": int(Quality.SUN_BELOW_HORIZON | Quality.POLAR_NIGHT | Quality.LIGHT_INPUT_MISSING),
    "caution": int(Caution.LAI_LAYER_MISSING),
}
"""The flags that leave some variables without a value, and not others."""


class Tally:
    """Takes the stored blocks of these variables, in any order. Each is held, as bits, until its fellows have come."""

    def __init__(self, names: Iterable[str]) -> None:
        self.counts: Counter[str] = Counter()
        self._layers = FLAG_LAYERS.keys() & set(names)
        self._missing: dict[tuple[int, ...], np.ndarray] = {}
        self._reasons: dict[tuple[int, ...], list[np.ndarray]] = defaultdict(list)
        self._absent: dict[tuple[int, ...], dict[str, np.ndarray]] = defaultdict(dict)

    def add(self, spec: ArraySpec, place: tuple[int, ...], block: np.ndarray) -> None:
        if spec.holds_flags:
            counts = _count_flags(block, spec.name)
            self.counts += counts
            reasons = FLAG_LAYERS[spec.name].flags(EXPLAIN_GAPS[spec.name])
            any_reason = any(counts[flag.label] for flag in reasons)
            self._reasons[place].append(_bits(block, int(reasons)) if any_reason else _NO_BITS)
            if spec.name == "quality":
                self._missing[place] = _bits(block, int(MISSING)) if counts["missing"] else _NO_BITS
        elif spec.dims[0] == "time" and "quality" in self._layers:
            absent = np.isnan(block) if block.dtype.kind == "f" else block == spec.packing.fill
            self._absent[place][spec.name] = np.packbits(absent)
        if len(self._reasons[place]) == len(self._layers):
            self._check(place)

    def _check(self, place: tuple[int, ...]) -> None:
        for name, absent in self._absent.pop(place, {}).items():
            gaps = absent & ~self._missing[place]
            if gaps.any():
                self.counts[GAPS + name] += int(np.unpackbits(gaps).sum())
                for reasons in self._reasons[place]:
                    gaps &= ~reasons
                self.counts += Counter({UNEXPLAINED + name: int(np.unpackbits(gaps).sum())})


def _bits(flags: np.ndarray, mask: int) -> np.ndarray:
    return np.packbits(np.bitwise_and(flags, flags.dtype.type(mask), out=np.empty(flags.shape, bool), casting="unsafe"))


def _count_flags(flags: np.ndarray, layer: str) -> Counter[str]:
    """Reasons for a missing value count everywhere, and other flags only where there is a value."""
    tests = {flag.label: (int(flag), 0) for flag in FLAG_LAYERS[layer].flags}
    counts: Counter[str] = Counter()
    if layer == "quality":
        tests |= {flag.label: (int(flag), int(MISSING)) for flag in Quality if not flag & _OF_MISSING_VALUES}
        tests |= {"missing": (int(MISSING), 0), ANY_SNOW: (int(Quality.SNOW), 0)}
        counts["all"] = flags.size
    masks = np.array(list(tests.values()), flags.dtype)
    matches = _count_matches(kernel_input(flags, flags.dtype), masks)
    counts.update(dict(zip(tests, matches.tolist(), strict=True)))
    return counts


@compiled_by_type
def _count_matches(flags: np.ndarray, tests: np.ndarray) -> np.ndarray:
    """For each pair of masks, the flags that have a bit of the first and none of the second."""
    prefer_wide_vectors()  # type: ignore[call-arg]
    counts, kind = np.zeros(len(tests), np.int64), flags.dtype.type
    for start in range(0, flags.size, 4096):
        run = flags[start : start + 4096]
        seen = kind(0)
        for i in range(run.size):
            seen = kind(seen | run[i])
        for m in range(len(tests)):
            mask, unless, count = tests[m, 0], tests[m, 1], kind(0)
            if seen & mask:
                for i in range(run.size):
                    count = kind(count + ((kind(run[i] & mask) != 0) & (kind(run[i] & unless) == 0)))
            counts[m] += count
    return counts
