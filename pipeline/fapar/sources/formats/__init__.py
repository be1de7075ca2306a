"""One reader for each file format."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import PurePath

from fapar.errors import FaparError, damaged
from fapar.locations import access_errors, filesystem, reason
from fapar.recipe.inputs import Input
from fapar.sources.formats import geotiff, hdf4
from fapar.sources.granule import Granule, OpenFile

Reader = Callable[[Granule, Input], AbstractContextManager[OpenFile]]

READERS: dict[str, Reader] = {
    ".hdf": hdf4.open_file,
    ".tif": geotiff.open_file,
    ".tiff": geotiff.open_file,
}


@contextmanager
def open_granule(granule: Granule, settings: Input) -> Iterator[OpenFile]:
    """Open a granule with its format's reader.

    A file that cannot be reached is a FaparError but no DamagedFileError: it may be back
    tomorrow, so it must never count as missing data.
    """
    path = granule.file.path
    try:
        with filesystem(path).open(path, "rb", cache_type="none") as file:
            start = file.read(256)
        if not start:
            raise damaged(path, "is empty")
        if start.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<"):
            raise damaged(path, "is a web page, probably a login page that was saved in place of the data")
        with READERS[PurePath(path).suffix.lower()](granule, settings) as opened:
            yield opened
    except access_errors() as error:
        raise FaparError(f"cannot read {path}: {reason(error)}. Check that every worker can reach it.") from None
