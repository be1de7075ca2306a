"""Whether the paper's run has become slower than it was in the last release. It needs a clone with its history."""

import compileall
import os
import subprocess
from pathlib import Path
from statistics import geometric_mean, median
from unittest.mock import patch

from benchmarks.tile_year import SMALL_BOX, run

RELEASE = "8e82741"
_PAIRS = 12
_PACKAGES = ("pipeline", "products")


def release(land: Path, work: Path) -> None:
    """This tree's `paper` run against the last release's, turn about."""
    trees = {"release": work / "release", "this tree": Path(__file__).parents[1]}
    trees["release"].mkdir()
    archive = subprocess.check_output(["git", "archive", RELEASE, *_PACKAGES], cwd=trees["this tree"])
    subprocess.run(["tar", "-x"], input=archive, cwd=trees["release"], check=True)

    def seconds(name: str, *changes: str) -> float:
        with patch.dict(os.environ, PYTHONPATH=os.pathsep.join(str(trees[name] / each) for each in _PACKAGES)):
            return run(land, work / "cube.zarr", *changes).seconds

    for name, tree in trees.items():  # Warms Python's and numba's caches.
        for package in _PACKAGES:
            compileall.compile_dir(tree / package, quiet=1)
        seconds(name, SMALL_BOX)
    # Each goes first in half of the pairs, so that a machine whose speed drifts favours neither.
    pairs = [{name: seconds(name) for name in sorted(trees, reverse=bool(turn % 2))} for turn in range(_PAIRS)]
    for name in trees:
        print(f"{name}: {', '.join(f'{pair[name]:.1f}' for pair in pairs)} s")
    ratios = [pair["this tree"] / pair["release"] for pair in pairs]
    print(f"x {geometric_mean(ratios):.2f}; median {median(ratios):.2f}, from {min(ratios):.2f} to {max(ratios):.2f}")
