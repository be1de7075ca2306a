"""Patterns such as `lai_%Y%j`, which say how file names hold their dates."""

import re
from functools import cache

from fapar.grid import periods

MONTHS = tuple(name[:3] for name in periods.MONTHS)
_FIELDS = {"Y": r"\d{4}", "m": r"\d\d", "d": r"\d\d", "j": r"\d{3}", "b": "|".join(MONTHS)}


@cache
def date_regex(pattern: str) -> re.Pattern[str]:
    """A pattern of %Y, %m, %b, %d, %j and literal text, as a regular expression; ValueError if it is none."""
    pieces = re.split("%(.)", pattern)
    fields = pieces[1::2]
    if not fields or len(set(fields)) < len(fields) or not set(fields) <= _FIELDS.keys():
        raise ValueError("use %Y, %m, %b, %d and %j, each at most once, as in lai_%Y%j")
    pieces[::2] = map(re.escape, pieces[::2])
    pieces[1::2] = (f"(?P<{field}>{_FIELDS[field]})" for field in fields)
    # Never a slice of a longer number, such as a production time.
    return re.compile(rf"(?<!\d(?=\d)){''.join(pieces)}(?!(?<=\d)\d)", re.IGNORECASE)
