"""The one reader of sites: their names and places, and their land cover and clumping."""

import logging
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from fapar.common.errors import FaparError, RecipeError, suggest
from fapar.tables.cells import NO_VALUE, is_number
from fapar.tables.dating import DATE_NAMES, image_column
from fapar.tables.frames import frame_as_table
from fapar.tables.layout import Wanted
from fapar.tables.names import column_key, keys_of
from fapar.tables.reading import TableLike, read_table, require_rows
from fapar.tables.table import TextTable
from fapar_products import igbp
from fapar_products.limits import CLUMPING, LATITUDE, Limits

log = logging.getLogger(__name__)

SitesLike: TypeAlias = TableLike | Mapping[Any, Any] | Sequence[Any]

LONGITUDE = Limits(-180, 360)
ALIASES = {
    "site": ("site", "site_id", "site_name", "name", "station", "id", "sitename", "siteid", "site_code"),
    "latitude": ("latitude", "lat", "location_lat", "lat_is", "decimallatitude", "site_latitude", "field_latitude"),
    "longitude": (
        *("longitude", "lon", "long", "lng", "location_long", "lon_is"),
        *("decimallongitude", "site_longitude", "field_longitude"),
    ),
    "land_cover": ("land_cover", "landcover", "igbp", "igbp_class", "lc_type1"),
    "clumping": ("clumping", "clumping_index"),
}
SITE_NAMES = tuple(name for names in ALIASES.values() for name in names)

_NAME_LIKE = re.compile(r"site|name|station|tower|plot|point|location|label|(?:^|_)id$|^code$")
_GEOMETRIES = ("geo", "geometry", "wkt")
_NEVER_NAMES = {*SITE_NAMES, *DATE_NAMES, *_GEOMETRIES} - set(ALIASES["site"])
# In GeoJSON, as Earth Engine's `.geo` has it, or in WKT.
_POINT = re.compile(r"(?is)(?=.*point).*?[\[(]\s*([-+.\de]+)[\s,]+([-+.\de]+)[^\[(]*")
# As the flux networks abbreviate the classes, from 1 to 17.
_ABBREVIATIONS = "enf ebf dnf dbf mf csh osh wsa sav gra wet cro urb cvm sno bsv wat"
_CLASSES = {word: code for code, word in enumerate(_ABBREVIATIONS.split(), 1)} | {
    column_key(name) + plural: code for code, name in igbp.NAMES.items() for plural in ("", "s")
}


def read_sites(source: SitesLike, columns: Mapping[str, str] | None = None) -> pd.DataFrame:
    """Read sites from a file, a DataFrame, a list or a dictionary.

    Parameters
    ----------
    source : path, DataFrame, list or dict
        A CSV file; a workbook, with the `excel` extra; GeoJSON, a shapefile or a GeoPackage, with the `vector` extra;
        a list of ``(latitude, longitude)``, of ``(name, latitude, longitude)`` or of dictionaries; or a dictionary
        of columns, or of each name's place or dictionary.
    columns : dict, optional
        The source's own names for any of the result's columns.

    Returns
    -------
    DataFrame
        A row for each site, with `site`, and those of `latitude` and `longitude` (degrees north and east),
        `land_cover` (an IGBP class) and `clumping` that the source has. An unknown value is NaN.

    Examples
    --------
    >>> read_sites({"Bartlett": {"lat": 44.06, "lon": -71.29, "igbp": "DBF"}})
           site  latitude  longitude  land_cover
    0  Bartlett     44.06     -71.29         4.0
    """
    named = checked_keys(columns, ALIASES)
    table = sites_table(source, named.values())
    table.require(*named.values())
    facts = site_facts(table, named)
    if not facts:
        raise table.lacks("`latitude`, `longitude`, `land_cover` or `clumping`")
    column = named.get("site") or name_column(table, facts, each_row=True)
    sites = pd.DataFrame({"site": site_names(table, column, facts), **facts}).drop_duplicates()
    if column is None and len(sites) > 1 and not all(sites.site):
        raise FaparError(f"{table.origin} does not name its sites; add a column `site`")
    if column and (repeated := sites.site.duplicated()).any():
        complaint = "is in an earlier row too, with other values; keep one row, or give each its own name"
        raise table.error(column, int(repeated.idxmax()), complaint)
    return sites.reset_index(drop=True)


def checked_keys(columns: Mapping[str, str] | None, known: Collection[str]) -> dict[str, str]:
    """The user's names for columns, if each is for one that is read."""
    named = {column_key(key): name for key, name in (columns or {}).items()}
    for key in named.keys() - set(known):
        raise RecipeError(f"--column: there is no `{key}`; {suggest(key, known)}")
    return named


def sites_table(source: SitesLike, expected: Iterable[str] = ()) -> TextTable:
    """Any source of sites, as a table with rows."""
    if isinstance(source, Mapping | list | tuple | np.ndarray):
        origin = "the dictionary of sites" if isinstance(source, Mapping) else "the list of sites"
        if not len(source):
            raise RecipeError(f"{origin} is empty")
        return frame_as_table(pd.DataFrame(_records(source, origin)), origin, Wanted(), first_row=1)
    return require_rows(read_table(source, [*SITE_NAMES, *expected]))  # type: ignore[arg-type]


def _records(source: Any, origin: str) -> list[dict[Any, Any]]:
    if not isinstance(source, Mapping):
        is_one_site = isinstance(source[-1], Real)
        return [_record(site, origin) for site in ([source] if is_one_site else source)]
    if not {column_key(str(key)) for key in source} & {"site", *_NEVER_NAMES}:
        return [_record(site, origin) | {"site": name} for name, site in source.items()]
    try:
        is_one_site = all(map(np.isscalar, source.values()))
        return [dict(source)] if is_one_site else pd.DataFrame(source).to_dict("records")
    except ValueError:
        raise RecipeError(f"the columns in {origin} differ in length") from None


def _record(site: Any, origin: str) -> dict[Any, Any]:
    if isinstance(site, Mapping):
        return dict(site)
    if hasattr(site, "_asdict"):
        return site._asdict()
    if isinstance(site, list | tuple | np.ndarray) and len(site) in (2, 3):
        return dict(zip(("site", "latitude", "longitude")[-len(site) :], site, strict=True))
    raise RecipeError(f"{origin} holds {site!r}; give each site as (latitude, longitude), or as a dictionary")


def site_facts(table: TextTable, named: Mapping[str, str]) -> dict[str, np.ndarray]:
    """Each row's `latitude`, `longitude`, `land_cover` and `clumping`, of those that the table has."""
    facts = places_in(table, named)
    if column := column_for("land_cover", table, named):
        facts["land_cover"] = _classes(table, column)
    if column := column_for("clumping", table, named):
        facts["clumping"] = table.numbers(column, CLUMPING)
    return facts


def column_for(key: str, table: TextTable, named: Mapping[str, str]) -> str | None:
    """The table's column for one of ALIASES."""
    return named.get(key) or table.find(*ALIASES[key])


def places_in(table: TextTable, named: Mapping[str, str]) -> dict[str, np.ndarray]:
    """Each row's `latitude` and `longitude`, of those that the table has: in columns, or in a column of points."""
    limits = {"latitude": LATITUDE, "longitude": LONGITUDE}
    places = {key: table.numbers(column, limits[key]) for key in limits if (column := column_for(key, table, named))}
    if places or not (column := table.find(*_GEOMETRIES)):
        return places
    codes, texts = pd.factorize(np.array(table.text(column), object))
    points = np.array([_point(text) for text in texts])[codes]
    for key, degrees in zip(limits, points.T, strict=True):
        table.check(column, degrees, limits[key], "give the points in degrees of longitude and latitude")
        places[key] = degrees
    return {} if np.isnan(points).all() else places


def _point(text: str) -> tuple[float, float]:
    match = _POINT.fullmatch(text) if len(text) < 200 else None
    return (float(match[2]), float(match[1])) if match and all(map(is_number, match.groups())) else (np.nan, np.nan)


def _classes(table: TextTable, column: str) -> np.ndarray:
    codes, texts = pd.factorize(np.array(table.text(column), object))
    classes = np.full(len(texts), np.nan)
    for index, text in enumerate(texts):
        if text.lower() in NO_VALUE:
            continue
        number = float(text.replace(",", ".")) if is_number(text) else _CLASSES.get(column_key(text))
        if number not in range(256):
            complaint = "is no land cover class; give IGBP's number, such as 4, or its abbreviation, such as DBF"
            raise table.error(column, int((codes == index).argmax()), complaint)
        classes[index] = np.nan if number == 255 else number
    return classes[codes]


def name_column(table: TextTable, places: Mapping[str, np.ndarray], each_row: bool = False) -> str | None:
    """The column of the sites' names, whatever it is called.

    With `each_row`, a row is a site. Otherwise a site has many rows, and a column of unknown meaning is taken only if
    it has one name for each place.
    """
    images = image_column(table)
    if column := next((each for each in map(table.find, ALIASES["site"]) if each and each != images), None):
        return column
    others = [name for name in table.names if name != images and not keys_of(name) & _NEVER_NAMES]
    others = [name for name in others if table.names.count(name) == 1 and any(table.cells(name))]
    likely = [name for name in others if _NAME_LIKE.search(column_key(name))]
    words = [name for name in others if _holds_words(table.cells(name))]
    # Words come before numbers, which are more often a count or a measurement.
    ranked = sorted(dict.fromkeys([*likely, *words]), key=lambda name: name not in words)
    if not each_row:
        several = len(np.unique(place_numbers(places, len(table)))) > 1
        # A site's name repeats from date to date, and an image's or a file's does not.
        ranked = [name for name in ranked if several or (name in likely and len(set(table.cells(name))) < len(table))]
    elif not ranked:
        ranked = [name for name in others[:1] if name == table.names[0] and all(map(str.isdecimal, table.cells(name)))]
    column = next((name for name in ranked if names_each_place(table, name, places)), None)
    if column is None and each_row:  # Two sites may share a place, and one name may serve several.
        column = next((name for name in ranked if name in likely or len(set(table.cells(name))) == len(table)), None)
    if column is not None:
        log.info(f"The sites' names are taken from the column `{column}` of {table.origin}.")
    return column


def _holds_words(cells: Sequence[str]) -> bool:
    return any(cell.lower() not in NO_VALUE and not is_number(cell) for cell in cells[:200])


def place_numbers(places: Mapping[str, np.ndarray], rows: int) -> np.ndarray:
    """For each row, a number that rows at the same place share."""
    north, east = (np.nan_to_num(places.get(key, np.zeros(rows)), nan=999) for key in ("latitude", "longitude"))
    return pd.factorize(north + 1j * east)[0]


def names_each_place(table: TextTable, column: str, places: Mapping[str, np.ndarray]) -> bool:
    """Whether a column has one name for each place, and one place for each name. Unknown places prove nothing."""
    rows = pd.DataFrame({"name": pd.factorize(np.array(table.text(column), object))[0]})
    rows = rows.assign(**{key: places[key] for key in ("latitude", "longitude") if key in places}).dropna()
    pairs = rows.drop_duplicates()
    return pairs.name.is_unique and not pairs.drop(columns="name").duplicated().any()


def site_names(table: TextTable, column: str | None, places: Mapping[str, np.ndarray]) -> np.ndarray:
    """Each row's name. A site without one is called after its place, and is empty if it has no place either."""
    cells = table.text(column) if column is not None else [""] * len(table)
    codes, distinct = pd.factorize(np.array(cells, object))
    names = np.array(list(map(tidy_name, distinct)), object)[codes]
    if places.keys() >= {"latitude", "longitude"}:
        north, east = places["latitude"], places["longitude"]
        unnamed = (names == "") & ~np.isnan(north + east)
        codes, points = pd.factorize(north[unnamed] + 1j * east[unnamed])
        labels = [place_name(point.real, point.imag) for point in points]
        if len(set(labels)) < len(labels):
            labels = [place_name(point.real, point.imag, digits=12) for point in points]
        names[unnamed] = np.array(labels, object)[codes]
    return names


def tidy_name(text: str) -> str:
    """Without what would make two sites of one: odd spaces, and the apostrophe that guards against formulas."""
    return re.sub(r"^'(?=[-=+@])", "", " ".join(text.split()))


def place_name(north: float, east: float, digits: int = 6) -> str:
    """Such as `44.0639N 71.2874W`."""
    return f"{abs(north):.{digits}g}{'S' if north < 0 else 'N'} {abs(east):.{digits}g}{'W' if east < 0 else 'E'}"
