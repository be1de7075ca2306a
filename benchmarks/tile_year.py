"""What a tile-year costs: against a plain script, against its floor, and as the work changes."""

import cProfile
import pstats
import shutil
import sys
import time
from pathlib import Path
from statistics import median

import zarr
from numcodecs import Zstd
from pyhdf.SD import SD

import fapar
from benchmarks import inputs
from benchmarks.measuring import FAPAR, Cost, measure, size_of
from fapar.execution.worker import make_job, run_job
from fapar.planning.plan import make_plan
from fapar.store.claim import claimed
from fapar.store.files import StoreFiles

RECIPE = Path(__file__).parents[1] / "recipes" / "h10v05-2017.yaml"
FILES = {"lai": "MCD15A2H", "albedo": "MCD43A3", "land_cover": "MCD12Q1", "clumping": "clumping.tif"}
SMALL_BOX = "region={bbox: [-92, 35, -91.5, 35.5]}"


def settings(folder: Path, store: Path) -> list[str]:
    return [*(f"inputs.{name}.path={folder / file}" for name, file in FILES.items()), f"output.path={store}"]


def run(folder: Path, store: Path, *changes: str, workers: int = 2) -> Cost:
    """The shipped recipe, into an empty store."""
    shutil.rmtree(store, ignore_errors=True)
    overrides = (f"--set={change}" for change in (*settings(folder, store), *changes))
    return measure(*FAPAR, "run", RECIPE, f"--workers={workers}", *overrides)


def ratios(land: Path, work: Path) -> None:
    """Against the plain script and the floor."""
    store = work / "cube.zarr"
    run(land, store, "period.end=2017-01-01")  # Warms the compile cache, and the page cache.
    # On both sides of the script, so that a machine whose speed drifts favours neither.
    ours = [run(land, store) for _ in range(2)]
    script = measure(sys.executable, "-m", "benchmarks.plain_script", land, work / "script.zarr")
    shutil.rmtree(work / "script.zarr")
    ours += [run(land, store) for _ in range(2)]
    seconds = median(cost.seconds for cost in ours)
    inflate, compress = _floor(land, store)
    print(f"fapar run: {seconds:.1f} s, the median of {', '.join(f'{cost.seconds:.1f}' for cost in ours)}")
    print(f"  largest process {max(cost.peak_gb for cost in ours):.2f} GB; {size_of(store)}")
    print(
        f"plain script: {script.seconds:.1f} s, {script.seconds / seconds:.1f} times as long; {script.peak_gb:.2f} GB"
    )
    print(f"floor: {inflate:.1f} CPU s to inflate, {compress:.1f} to compress")
    print(f"  fapar run takes {seconds / ((inflate + compress) / 2):.2f} times half of that")
    print(f"fapar --help: {min(measure(*FAPAR, '--help').seconds for _ in range(5)):.2f} s")


def _floor(land: Path, store: Path) -> tuple[float, float]:
    """CPU seconds for the HDF4 library to read the inputs, and for Zarr's zstd to compress the outputs."""
    start = time.process_time()
    for product, layers in inputs.LAYERS.items():
        for granule in map(SD, map(str, (land / product).glob("*.hdf"))):
            for name in layers:
                granule.select(name).get()
    inflate, compress = time.process_time() - start, 0.0
    for _, array in zarr.open_group(store, mode="r").arrays():
        for first in range(0, array.shape[0], 2) if array.ndim == 3 else ():
            for layer in array[first : first + 2]:
                start = time.process_time()
                Zstd(1).encode(layer)
                compress += time.process_time() - start
    return inflate, compress


def preset(land: Path, work: Path) -> None:
    """`preset: recommended`, with the same layers and one uncertainty, against `paper`; alone and between two years."""
    store, three = work / "cube.zarr", work / "three"
    usual = {product.name: list(product.chosen(keys)) for product, keys in fapar.load_recipe(RECIPE).chosen}
    usual["trilay"].append("fapar_green_white_sky_uncertainty")
    layers = [f"products.{name}.variables=[{', '.join(variables)}]" for name, variables in usual.items()]
    inputs.link_years(land, three, 3)
    middle_year = "period={start: 2018-01-01, end: 2018-12-31}"
    cases = {
        "paper": lambda *more: run(land, store, *more),
        "recommended": lambda *more: run(land, store, "preset=recommended", *layers, *more),
        "between two years": lambda *more: run(three, store, "preset=recommended", *layers, middle_year, *more),
    }
    for name in ("paper", "recommended"):  # Warms the compile cache.
        cases[name](SMALL_BOX)
    rounds = [{name: case() for name, case in cases.items()} for _ in range(2)]
    for name in cases:
        times = ", ".join(f"{each[name].seconds:.1f}" for each in rounds)
        ratio = sum(each[name].seconds for each in rounds) / sum(each["paper"].seconds for each in rounds)
        print(f"{name}: {times} s, x {ratio:.2f}; {max(each[name].peak_gb for each in rounds):.2f} GB")


def scaling(land: Path, work: Path) -> None:
    """One worker, 23% land, lz4 and ten years, each against the usual run. Needs 40 GB of disk."""
    store, island, decade = work / "cube.zarr", work / "island", work / "decade"
    inputs.write_island(land, island)
    inputs.link_years(land, decade, 10)
    cases = {
        "two workers": lambda: run(land, store),
        "one worker": lambda: run(land, store, workers=1),
        "23% land": lambda: run(island, store),
        "lz4": lambda: run(land, store, "output.compressor=lz4"),
        "ten years": lambda: run(decade, store, "period.end=2026-12-31"),
    }
    usual = None
    for name, case in cases.items():
        cost = case()
        usual = usual or cost
        ratio = cost.seconds / usual.seconds
        print(f"{name}: {cost.seconds:.1f} s, x {ratio:.2f}; {cost.peak_gb:.2f} GB; {size_of(store)}")


def profile(land: Path, work: Path) -> None:
    """Where one unit's time goes."""
    stages = {
        "reading and decoding": {"read_block"},
        "models": {"_on_arrays", "_statistics"},
        "flags": {"_join_flags", "_count_flags"},
        "packing": {"pack"},
        "compressing": {"encode"},
        "checksums, and waiting for the writer": {"put", "checksum"},
    }
    plan = make_plan(fapar.load_recipe(RECIPE, settings(land, work / "unit.zarr")))
    profiler = cProfile.Profile()
    with claimed(StoreFiles(plan.recipe.output.path)) as claim:
        run_job(make_job(plan, plan.units[0], claim))
        profiler.runcall(run_job, make_job(plan, plan.units[1], claim))
    ours = [
        (name, seconds)
        for (file, _, name), (*_, seconds, callers) in pstats.Stats(profiler).stats.items()
        if "fapar" in file and all(caller[2] != name for caller in callers)  # A kernel can share its caller's name.
    ]
    total = dict(ours)["run_job"]
    shares = {stage: sum(seconds for name, seconds in ours if name in names) / total for stage, names in stages.items()}
    for stage, share in (shares | {"graph and the rest": 1 - sum(shares.values())}).items():
        print(f"{stage}: {share:.0%}")
