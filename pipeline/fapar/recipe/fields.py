"""Value types that recipes and cluster profiles share."""

import datetime as dt
import os
import re
import unicodedata
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, ValidationInfo

from fapar.grid.periods import written_date
from fapar.grid.tiles import Tile

YEARS = range(1970, 2101)
"""Those that a date may be in."""


def _text(value: Any) -> Any:
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _resolve(location: str, info: ValidationInfo) -> str:
    scheme, is_address, rest = location.partition("://")
    if is_address:
        if scheme.lower() != "s3":
            raise ValueError("give a local path or an s3:// address")
        # A key may hold "@", but a bucket's name holds no "@" or ":".
        if re.search(r"^[^/]*(?:@|:.*@)|\?\w[\w-]*=", rest):
            raise ValueError("keep credentials out of the address; set AWS_ACCESS_KEY_ID and the like")
        return f"s3://{rest.rstrip('/')}"
    if not location.strip() or "\0" in location:
        raise ValueError("give a path")
    folder = (info.context or {}).get("folder") or Path.cwd()
    path = folder / os.path.expanduser(location)  # noqa: PTH111 - Path's form raises on an unknown user.
    if "\\" in location and not os.path.lexists(path):  # Written on Windows.
        path = folder / location.replace("\\", "/")
    # macOS stores an accent apart from its letter, and other systems do not take the two for the same.
    spellings = (Path(unicodedata.normalize(form, str(path))) for form in ("NFC", "NFD"))
    path = next((each for each in (path, *spellings) if os.path.lexists(each)), path)
    return os.path.realpath(path) if ".." in path.parts else str(path)


def _date(value: Any) -> dt.date:
    if isinstance(value, dt.date):
        return dt.date(value.year, value.month, value.day)
    text = str(value).strip()
    day = re.sub(r"[t ]00:00(?::00)?z?$", "", text.lower())
    if date := written_date(re.sub(r"(?<=\d{4})\.(?=\d{3}$)", "-", day)):  # In a table, 2017.031 may be a number.
        return date
    raise ValueError(f"{text!r} is not a date; write it like 2017-01-31, or 2017-031 by day of year")


def _in_satellite_era(date: dt.date) -> dt.date:
    if date.year not in YEARS:
        raise ValueError(f"the year must be from {YEARS[0]} to {YEARS[-1]}")
    return date


Location = Annotated[str, BeforeValidator(_text), AfterValidator(_resolve)]
Date = Annotated[dt.date, BeforeValidator(_date, json_schema_input_type=str), AfterValidator(_in_satellite_era)]
TileName = Annotated[str, AfterValidator(lambda name: str(Tile.parse(name)))]
