import json
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from pyproj import Transformer

from fapar import FaparError, RecipeError
from fapar.analysis.sites import read_places
from fapar.tables.sites import read_sites

SITES = [["Sorø", 55.4859, 11.6446], ["007", 51.1535, -0.8583]]
FRAME = pd.DataFrame(SITES, columns=["site", "latitude", "longitude"])


def write_points(path, crs="EPSG:32632", **options):
    raw, shapely = pytest.importorskip("pyogrio.raw"), pytest.importorskip("shapely")
    x, y = Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform(FRAME.longitude, FRAME.latitude)
    raw.write(
        str(path),
        shapely.to_wkb(shapely.points(x, y)),
        [FRAME.site.to_numpy(object)],
        ["Standort"],
        crs=crs,
        geometry_type="Point",
        **options,
    )
    return path


@pytest.mark.parametrize(
    "given",
    [
        FRAME,
        FRAME.set_index("site"),
        FRAME.set_index("site").rename_axis(None),
        SITES,
        FRAME.to_dict("records"),
        FRAME.to_dict("list"),
        FRAME.set_index("site").to_dict("index"),
        {name: (north, east) for name, north, east in SITES},
        pd.DataFrame({"site": FRAME.site, "geometry": [f"POINT ({east} {north})" for _, north, east in SITES]}),
    ],
)
def test_every_form_in_python_reads_alike(given):
    assert read_sites(given).values.tolist() == SITES
    assert list(map(list, read_places(given))) == SITES


@pytest.mark.parametrize("given", [(51.5, -0.25), [(51.5, -0.25)], {"lat": 51.5, "lon": -0.25}])
def test_a_site_without_a_name_is_called_after_its_place(given):
    assert read_sites(given).values.tolist() == [["51.5N 0.25W", 51.5, -0.25]]


@pytest.mark.parametrize("name", ["sitename", "Tower ID", "Standort", "地点", ""])
def test_names_are_kept_whatever_their_column_is_called(tmp_path, name):
    rows = "".join(f"{site},forest,{east},{north}\n" for site, north, east in SITES)
    (tmp_path / "s.csv").write_text(f"{name},biome,lon,lat\n{rows}", encoding="utf-8")
    assert read_sites(tmp_path / "s.csv").values.tolist() == SITES


@pytest.mark.parametrize("suffix", ["shp", "gpkg", "geojson"])
def test_vector_files_are_brought_to_degrees_from_any_folder(tmp_path, suffix):
    (tmp_path / "plain").mkdir()
    write_points(tmp_path / "plain" / f"s.{suffix}")
    folder = (tmp_path / "plain").rename(tmp_path / "a!b#c;d")
    found = read_sites(folder / f"s.{suffix}")
    assert found.site.tolist() == FRAME.site.tolist()
    np.testing.assert_allclose(found[["latitude", "longitude"]], FRAME[["latitude", "longitude"]], atol=1e-7)


def test_a_shapefile_may_be_zipped_and_needs_its_projection(tmp_path):
    write_points(tmp_path / "s.shp")
    parts = list(tmp_path.iterdir())
    with zipfile.ZipFile(tmp_path / "s.zip", "w") as archive:
        for part in parts:
            archive.write(part, part.name)
    pd.testing.assert_frame_equal(read_sites(tmp_path / "s.zip"), read_sites(tmp_path / "s.shp"))
    (tmp_path / "s.prj").unlink()
    with pytest.raises(FaparError, match=r"\.prj"):
        read_sites(tmp_path / "s.shp")


def test_a_polygon_stands_at_its_centre_and_says_so(tmp_path, caplog):
    pytest.importorskip("pyogrio")
    (tmp_path / "s.json").write_text(json.dumps({"type": "Polygon", "coordinates": [[[0, 0], [3, 0], [0, 6], [0, 0]]]}))
    assert read_sites(tmp_path / "s.json").values.tolist() == [["2N 1E", 2, 1]]
    assert "not points" in caplog.text


def test_a_workbooks_sheet_is_found_by_its_columns(tmp_path, caplog, monkeypatch):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Notes on the sites"])
    sheet = book.create_sheet("Sites")
    for row in (["Our towers"], [], ["Site", "Lat", "Lon", "Note"], *([*site, "0,5"] for site in SITES)):
        sheet.append(row)
    book.save(tmp_path / "s.xlsx")
    assert read_sites(tmp_path / "s.xlsx").values.tolist() == SITES
    assert "only the sheet `Sites`" in caplog.text
    (tmp_path / "s.geojson").touch()
    for library, suffix, extra in (("openpyxl", "xlsx", "excel"), ("pyogrio", "geojson", "vector")):
        monkeypatch.setitem(sys.modules, library, None)
        with pytest.raises(RecipeError, match=f"`{extra}` extra"):
            read_sites(tmp_path / f"s.{suffix}")


def test_classes_by_number_abbreviation_or_name():
    found = read_sites({"site": list("abcde"), "IGBP": [4, "wsa", "Grasslands", None, 255]})
    np.testing.assert_array_equal(found.land_cover, [4, 8, 10, np.nan, np.nan])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ([], "is empty"),
        (["A", "B"], r"give each site as \(latitude, longitude\)"),
        ([(120, 40)], "outside -90 to 90"),
        ([("A", 1, 2), ("A", 3, 4)], "row 2, column `site`: 'A' is in an earlier row"),
        ({"A": {"igbp": "woods"}}, "no land cover class"),
        ({"A": {"clumping": 68}}, "outside 0 to 1.5"),
        ({"clumping": [0.5, 0.6]}, "does not name its sites"),
        ({"A": {"height": 3}}, "no column `latitude`"),
        (7, "must be a path or a DataFrame"),
    ],
)
def test_bad_sites_are_refused(given, message):
    with pytest.raises(FaparError, match=message):
        read_sites(given)


def test_places_alone_do_not_need_a_sound_land_cover():
    assert len(read_places(FRAME.assign(land_cover="beech wood"))) == 2


@pytest.mark.parametrize("encoding", ["utf-16", "cp1252"])
def test_geojson_in_other_encodings(tmp_path, encoding):
    text = write_points(tmp_path / "s.geojson", "EPSG:4326").read_text(encoding="utf-8")
    (tmp_path / "s.geojson").write_text(text, encoding=encoding)
    assert read_sites(tmp_path / "s.geojson").values.tolist() == SITES


def test_no_site_is_dropped_from_geojson_in_silence(tmp_path):
    content = json.loads(write_points(tmp_path / "s.geojson", "EPSG:4326").read_text(encoding="utf-8"))
    del content["features"][1]["type"]
    (tmp_path / "s.geojson").write_text(json.dumps(content))
    with pytest.raises(FaparError, match="only 1 of 2 features can be read"):
        read_sites(tmp_path / "s.geojson")
