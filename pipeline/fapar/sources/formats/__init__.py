"""One reader for each file format."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager

from fapar.common.errors import RecipeError, damaged
from fapar.common.locations import reachable
from fapar.grid.tiles import Tile
from fapar.recipe.inputs import Input
from fapar.sources.files.granule import Granule, OpenFile, StoredLayer
from fapar.sources.files.listing import File
from fapar.sources.formats import cubes, geotiff, hdf4, hdf5
from fapar.sources.formats.first_bytes import check_first_bytes
from fapar.sources.formats.roles import roles_of

Reader = Callable[[File, Tile | None, Input], AbstractContextManager[OpenFile]]

READERS: dict[str, Reader] = {
    ".hdf": hdf4.open_file,
    ".h5": hdf5.open_file,
    ".tif": geotiff.open_file,
    ".tiff": geotiff.open_file,
    ".nc": cubes.open_file,
    ".nc4": cubes.open_file,
    ".zarr": cubes.open_file,
}
PRODUCERS_FORMATS = (".hdf", ".h5")
"""Their names tell their place and date, so a plan need not open them."""


@contextmanager
def open_file(file: File, tile: Tile | None, settings: Input) -> Iterator[OpenFile]:
    """Open a file with its format's reader."""
    with reachable(file.path):
        if READERS[file.format] not in (cubes.open_file, hdf4.open_file):  # These check once, not at each read.
            check_first_bytes(file.path)
        with READERS[file.format](file, tile, settings) as opened:
            yield opened


class OpenGranule(ExitStack):
    """A granule's layers by role, whichever files they are in. Files are opened as they are needed."""

    def __init__(self, granule: Granule, name: str, settings: Input) -> None:
        super().__init__()
        self.origin = f"inputs.{name}: {granule.file.path}"
        self.granule, self._settings, self._roles = granule, settings, roles_of(name, settings)
        self._files: dict[File, OpenFile] = {}

    def optional(self, role: str) -> StoredLayer | None:
        """The layer, if the granule has it."""
        for part in self.granule.parts:
            if part.role in (role, None):
                if part.file not in self._files:
                    self._files[part.file] = self.enter_context(open_file(part.file, self.granule.tile, self._settings))
                file = self._files[part.file]
                if entry := part.entry or file.find(self._roles[role]):
                    return file.layer(entry)
        return None

    def layer(self, role: str | None = None) -> StoredLayer:
        """The layer in this role; by default the main one."""
        role = role or next(iter(self._roles))
        if (layer := self.optional(role)) is not None:
            return layer
        lack = f"has no layer {self._roles[role][0]}"
        if self.granule.as_produced:
            raise damaged(self.granule.file.path, lack)
        raise RecipeError(f"{self.origin} {lack}, nor has a file beside it for the same date; add it")
