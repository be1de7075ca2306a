"""Run the tile-year benchmarks, on inputs that are generated unless --inputs gives some."""

import argparse
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import inputs
from benchmarks.chunk_shapes import chunks
from benchmarks.globe import planning
from benchmarks.release import release
from benchmarks.summaries import summaries, tenfold
from benchmarks.tile_year import preset, profile, ratios, scaling

PARTS = {
    part.__name__: part for part in (ratios, release, preset, profile, scaling, chunks, planning, summaries, tenfold)
}

parser = argparse.ArgumentParser(
    "python -m benchmarks",
    description=__doc__,
    epilog="\n".join(f"{name}: {part.__doc__}" for name, part in PARTS.items()),
    formatter_class=argparse.RawDescriptionHelpFormatter,
)
parser.add_argument("parts", nargs="*", metavar="PART", help="default: all")
parser.add_argument("--inputs", type=Path, help="h10v05 2017: MCD15A2H/, MCD43A3/, MCD12Q1/ and clumping.tif")
parser.add_argument("--scratch", type=Path, default=Path(__file__).parent / "work", help="where to write")
options = parser.parse_args()
if unknown := set(options.parts) - PARTS.keys():
    parser.error(f"there is no part {min(unknown)}")

sys.stdout.reconfigure(line_buffering=True)
options.scratch.mkdir(parents=True, exist_ok=True)
with TemporaryDirectory(dir=options.scratch.absolute()) as scratch:
    land = options.inputs.absolute() if options.inputs else Path(scratch, "land")
    if not options.inputs:
        inputs.write_land(land)
    for name in options.parts or PARTS:
        print(f"\n{name}: {PARTS[name].__doc__}")
        PARTS[name](land, Path(scratch))
