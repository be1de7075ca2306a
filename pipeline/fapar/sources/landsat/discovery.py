"""Find the scenes under a path: one for each date."""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import groupby

from fapar.errors import DamagedFileError, RecipeError, abbreviate
from fapar.recipe.reflectance import ReflectanceInput
from fapar.sources.landsat.collection2 import EXAMPLE, SceneName, describe_scene
from fapar.sources.landsat.geotiff import describe_geotiff
from fapar.sources.landsat.parts import members
from fapar.sources.landsat.scene import Part, Scene
from fapar.sources.listing import File, list_files
from fapar_products.models.landsat.lookup import ZENITHS

OUT_OF_PERIOD = "dated outside `period`"
UNREADABLE = "unreadable, and treated as absent"

Copies = dict[SceneName, dict[str, dict[str, Part]]]
"""Each scene's parts by the rest of their names; for each tar that holds it, and under "" for loose files."""


@dataclass
class Stack:
    """Scenes in order of date, and the names of what was passed over, by the reason."""

    scenes: list[Scene] = field(default_factory=list)
    rejected: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))


def find_scenes(settings: ReflectanceInput, wanted: Callable[[dt.date], bool], skip_damaged: bool = False) -> Stack:
    """The scenes of the wanted dates; or RecipeError if they cannot be stacked."""
    files, stack = list_files(settings.path), Stack()
    if settings.date is None:
        copies = _copies(files, wanted, skip_damaged, stack)
        _require_one_place(list(copies))
        for _, names in groupby(sorted(copies, key=lambda name: name.date), lambda name: name.date):
            _add_best(list(names), copies, skip_damaged, stack)
        return stack
    rasters = files if len(files) == 1 else [file for file in files if file.name.lower().endswith((".tif", ".tiff"))]
    if len(rasters) > 1:
        raise RecipeError(
            f"inputs.reflectance: `date` and `bands` describe one GeoTIFF, but {settings.path} has "
            f"{abbreviate((file.name for file in rasters), 3)}; name one file that holds all three bands"
        )
    if wanted(settings.date):
        stack.scenes += [describe_geotiff(file, settings) for file in rasters]
    elif rasters:
        stack.rejected[OUT_OF_PERIOD].append(rasters[0].name)
    return stack


def _copies(files: list[File], wanted: Callable[[dt.date], bool], skip_damaged: bool, stack: Stack) -> Copies:
    copies: Copies = defaultdict(lambda: defaultdict(dict))
    for file in files:
        parts, name = [Part(file)], SceneName.of(file.name)
        if name and name.is_usable and file.name.lower().endswith((".gz", ".tgz", ".zip", ".bz2")):
            stack.rejected["compressed; unpack them"].append(file.name)
            continue
        if file.name.lower().endswith(".tar") and (name is None or (name.is_usable and wanted(name.date))):
            try:
                parts = [part for part in members(file) if SceneName.of(part.name)] or parts
            except DamagedFileError:
                if not skip_damaged:
                    raise
                stack.rejected[UNREADABLE].append(file.name)
                continue
        for part in parts:
            if (name := SceneName.of(part.name)) is None:
                hint = "; another GeoTIFF needs `bands`, `date`, `sza` and `satellite`"
                stack.rejected[f"not named like {EXAMPLE}{hint * ('.tif' in file.name.lower())}"].append(file.name)
            elif wanted(name.date):
                copy = copies[name][file.path if part.member else ""]
                copy.setdefault(part.name[len(name.text) + 1 :].upper(), part)
            elif name.text not in stack.rejected[OUT_OF_PERIOD]:
                stack.rejected[OUT_OF_PERIOD].append(name.text)
    return copies


def _require_one_place(names: list[SceneName]) -> None:
    if len(places := sorted({name.place for name in names})) > 1:
        digits = places[0][1:4] + places[0][5:]
        raise RecipeError(
            f"inputs.reflectance: a cube holds one path and row, but these scenes are of {abbreviate(places)}. "
            f"Make a recipe for each, with a `path` that ends like **/*_{digits}_*"
        )


def _add_best(names: list[SceneName], copies: Copies, skip_damaged: bool, stack: Stack) -> None:
    """Of one day's scenes, the latest processing of the newest satellite."""
    best = max(names, key=lambda name: (name.is_usable, name.satellite, name.made))
    if not best.is_usable:
        raise best.refusal()
    for name in names:
        if name != best:
            stack.rejected["superseded by another scene of the same day"].append(name.text)
    errors = []
    for _, parts in sorted(copies[best].items()):
        try:
            scene = describe_scene(best, parts)
        except DamagedFileError as error:  # Such as a preview or a metadata file that lies beside the whole tar.
            errors.append(error)
            continue
        if scene.sza > ZENITHS.high:
            stack.rejected[f"with the sun more than {ZENITHS.high:g} degrees from the zenith"].append(best.text)
        else:
            stack.scenes.append(scene)
        return
    if not skip_damaged:
        raise errors[-1]
    stack.rejected[UNREADABLE].append(best.text)
