import base64
import html
import io
import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml
from matplotlib import colormaps
from PIL import Image, ImageColor

import fapar
from fapar.demo.granules import write_geotiff
from fapar.grid.geometry import Window
from fapar.grid.tiles import Tile, grid_around
from fapar.plots.maps import GROUND_COLOURS
from fapar.reading.cube import Cube
from fapar.reading.rebuilt import LandCover
from fapar.summaries.means import ratio
from fapar.summaries.survey import Survey
from fapar.summaries.tally import LAND, UNDER_WATER
from support.checks import has
from support.inputs import day, recipe, write_lai
from support.processes import run

NAME = "fapar_glass_white_sky"


@pytest.fixture(scope="module")
def page(tile, tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    return fapar.report(tile.path, folder / "report.html", picture=folder / "picture.png")


def rows(text, table):
    """The cells of the first table with this id or class, by the text of the leading ones."""
    body = re.search(rf'<table \w+="{table}">.*?</thead>(.*?)</table>', text, re.DOTALL)[1]
    found = (re.findall(r"<td.*?>(.*?)</td>", row, re.DOTALL) for row in body.split("</tr>")[:-1])
    return [[re.sub("<small>.*</small>|<.*?>", "", cell) for cell in cells] for cells in found]


def test_the_survey_is_what_xarray_finds(any_cube, monkeypatch):
    monkeypatch.setattr("fapar.summaries.survey._MAP_SIDE", 41)
    cube, data = Cube(any_cube.path), any_cube.data
    survey = Survey(cube, [cube.variables[NAME]])
    area = np.cos(np.radians(data.y)) if data.rio.crs.is_geographic else 0 * data.y + 1
    if data.rio.crs.to_epsg() == 32616:  # Transverse Mercator's scale grows with the square of the easting.
        area = (1 + ((data.x - 500_000) / 6_371_000) ** 2 / 2) ** -2
    np.testing.assert_allclose(ratio(*survey.sums(NAME)), data[NAME].weighted(area).mean(("y", "x")), rtol=1e-6)
    np.testing.assert_array_equal(survey.tally.with_value, data[NAME].count(("y", "x")))
    np.testing.assert_array_equal(survey.tally.flagged["input_fill"], has(data, "input_fill").sum(axis=(1, 2)))
    grid, step = survey.sample.grid, survey.sample.step
    assert step > 1
    first_pixels = {"x": grid.x - grid.dx / 2 * (1 - 1 / step), "y": grid.y - grid.dy / 2 * (1 - 1 / step)}
    sample = data[NAME].sel(first_pixels, method="nearest", tolerance=1e-3)
    np.testing.assert_allclose(survey.tally.frames, sample, atol=5e-4)
    winter = sample.sel(time=slice("2017-01-01", "2017-03-22"))
    label = "January to March" + {11: "", 6: " (6 dates)", 4: " (4 dates)"}[len(winter)]
    np.testing.assert_allclose(survey.seasonal_maps(NAME)[label], winter.mean("time"), atol=1e-6)


def test_mercators_pixels_weigh_by_their_area_on_the_ground(mercator):
    area = np.cosh(mercator.data.y / 6_378_137) ** -2
    expected = mercator.data.lai.weighted(area).mean(("y", "x"))
    np.testing.assert_allclose(ratio(*Survey(Cube(mercator.path), []).sums("lai")), expected, rtol=2e-5)


def test_a_mosaic_is_read_only_where_it_was_written(mosaic):
    assert Cube(mosaic.path).windows == [Window(120, 240, 24, 24), Window(264, 480, 24, 24)]


def test_the_tables_hold_the_right_numbers(page, tile):
    text, data = page.read_text("utf-8"), tile.data
    ratios = {(cover, name): values for cover, name, *values in rows(text, "black-sky-ratios")}
    # The period from 30 March has its middle in April.
    seasons = slice("2017-01-01", "2017-03-22"), slice("2017-03-30", None), slice(None, "2016-12-31")
    for cover, igbp in (("evergreen needleleaf forest", 1), ("deciduous broadleaf forest", 4)):
        for label, kind in (("canopy", "canopy"), ("no wood", "nowai")):
            green, other = (data[f"fapar_{each}_black_sky"].where(tile.cover == igbp) for each in ("green", kind))
            expected = [100 * green.sel(time=each).mean() / other.sel(time=each).mean() for each in seasons]
            np.testing.assert_allclose(np.array(ratios.pop((cover, label)), float), expected, atol=0.0051)
    assert not ratios
    flags = {name: shares for name, *shares in rows(text, "flags")}
    assert flags["water"] == ["8.33", "0.00"]
    backup = has(data, "backup_algorithm")[data[NAME].notnull().values].mean()
    assert flags["backup_algorithm"][1] == f"{100 * backup:.2f}"


def test_every_class_has_its_row_and_curves(page, tile):
    text, green = page.read_text("utf-8"), tile.data.fapar_green_white_sky
    table = {name: cells for name, *cells in rows(text, "classes")}
    area, _, winter, *_ = table["cropland"]
    assert area == f"{40 * 110 * (1111.95052 / 120) ** 2:,.0f}"
    assert winter == f"{float(green.where(tile.cover == 12).sel(time=slice('2017-01-01', '2017-03-22')).mean()):.2f}"
    for name in ("Cropland", "Evergreen needleleaf forest", "Deciduous broadleaf forest"):
        assert text.count(f'alt="Chart: {name} (33%)"') == 2


def test_each_frame_shows_its_date(page, tile):
    frames = re.findall(r'<img src="data:image/png;base64,([^"]*)" alt="(\d[^"]*)"', page.read_text("utf-8"))
    assert (len(frames), frames[3][1]) == (tile.data.sizes["time"], "2016-12-26 to 2016-12-31")
    shown = np.array(Image.open(io.BytesIO(base64.b64decode(frames[3][0]))).convert("RGB"))
    values = tile.data.fapar_green_white_sky.values[3]
    expected = colormaps["viridis"].with_extremes(bad=GROUND_COLOURS[LAND])(values, bytes=True)[..., :3]
    expected[:, -10:] = ImageColor.getrgb(GROUND_COLOURS[UNDER_WATER])
    assert np.isnan(values[:, :-10]).any()
    assert abs(shown.astype(int) - expected).max() <= 12


def test_the_page_stands_alone_and_keeps_text_as_text(page, tile):
    text = page.read_text("utf-8")
    assert all(link.startswith(("data:", "#")) for link in re.findall(r'(?:src|srcset|href)="([^"]*)"', text))
    assert "<b>tile" not in text
    shown = yaml.safe_load(html.unescape(re.search(r'id="recipe-text">(.*?)</pre>', text, re.DOTALL)[1]))
    assert (shown["name"], shown["period"]) == (tile.keys["name"], tile.keys["period"])
    assert "<li>Chen et al. (2019)" in text
    assert Image.open(page.with_name("picture.png")).width > 800


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")
def test_chromium_steps_through_the_dates_and_fits_a_phone(page, tmp_path):
    clicks = """<script>onload = () => {
        for (const id of ["earlier", "later", "later", "later", "earlier"]) document.getElementById(id).click();
        const visible = [...document.querySelectorAll("#frames img")].filter(image => image.offsetWidth);
        const broken = [...document.images].filter(image => !image.naturalWidth);
        document.body.style = "width: 390px; box-sizing: border-box; margin: 0";
        const tooWide = [...document.querySelectorAll("body *:not(.table *)")]
            .filter(each => each.getBoundingClientRect().right > 390);
        const tooSmall = [...document.querySelectorAll(".chart")].filter(image => image.width < image.naturalWidth);
        document.body.textContent = [document.querySelector("h1").textContent,
            document.getElementById("shown").textContent, visible.map(image => image.alt), broken.length,
            tooWide.length, tooSmall.length].join("|");
    }</script>"""
    (tmp_path / "page.html").write_text(page.read_text("utf-8") + clicks, "utf-8")
    off = ("gpu", "quic", "background-networking", "component-update", "sync")
    flags = ["--headless", "--no-first-run", "--host-resolver-rules=MAP * ~NOTFOUND", *(f"--disable-{x}" for x in off)]
    flags += [f"--user-data-dir={tmp_path / 'profile'}", *["--no-sandbox"] * (os.geteuid() == 0)]
    result = run(["chromium", *flags, "--dump-dom", (tmp_path / "page.html").as_uri()])
    third = "2016-12-18 to 2016-12-25"
    assert f"A <b>tile</b> & $x^$|{third}|{third}|0|0|0" in html.unescape(result.stdout)


def test_a_cube_without_trilay(degrees, tmp_path, cli):
    command = ["report", degrees.path, "-o", tmp_path / "r.html", "--variables", "LAI"]
    assert cli(*command).status == 0
    text = (tmp_path / "r.html").read_text("utf-8")
    assert "Seasonal maps of leaf area index" in text
    assert 'alt="Chart: Grassland (' in text
    assert '-ratios"' not in text
    assert "--overwrite" in cli(*command).err
    assert "not a quantity" in cli(*command[:-1], "land_cover", "--overwrite").err


def test_a_cube_of_one_yearly_variable(job, tmp_path):
    job.run("products.trilay.variables=[wai]")
    assert "Map of woody area index" in fapar.report(job.store, tmp_path / "r.html").read_text("utf-8")


def test_a_cube_with_nothing_written_yet(utm, tmp_path, cli):
    store = Path(shutil.copytree(utm.path, tmp_path / "cube.zarr"))
    for name in utm.data.data_vars:
        shutil.rmtree(store / name / "c")
    (store / "zarr.json").write_text((store / "zarr.json").read_text().replace('"complete"', '"incomplete"'))
    result = cli("report", store, "-o", tmp_path / "r.html")
    assert (result.status, result.err.count("warning:")) == (0, 1)
    assert "This cube is incomplete" in (tmp_path / "r.html").read_text("utf-8")


@pytest.mark.parametrize("kind", ["degrees", "utm"])
def test_a_recipes_land_cover_is_the_one_that_the_run_used(kind, request):
    made = request.getfixturevalue(kind)
    cube = Cube(made.path)
    del cube.variables["land_cover"]
    np.testing.assert_array_equal(LandCover(cube).classes(2017, cube.grid.whole), made.data.land_cover[0])


def test_land_cover_outlives_the_lai_and_its_own_loss_is_noted(tmp_path, client):
    granule = write_lai(tmp_path / "lai", day(2017, 1), 30)
    cover = write_geotiff(tmp_path / "cover" / "a.tif", Tile(10, 5).grid(12), np.full((12, 12), 3, "u1"))
    inputs = {"land_cover": {"path": str(cover.parent)}}
    keys = recipe(tmp_path, inputs, region={"tiles": "all"}, period=None)
    cube = Cube(fapar.run(keys, client).path)
    granule.unlink()
    assert (LandCover(cube).classes(2017, Window(60, 120, 12, 12)) == 3).all()
    other = cover.rename(cover.with_name("b.tif"))
    assert "not those that the cube was made from" in LandCover(cube).note
    other.unlink()
    text = fapar.report(str(cube), tmp_path / "r.html").read_text("utf-8")
    assert "so all land is taken together" in text
    assert rows(text, "black-sky-ratios")[0][0] == "all land"


def test_land_cover_that_changed_since_the_run_is_noticed(job, tmp_path, caplog):
    def write_cover(year, igbp):
        grid = grid_around([Tile(10, 5), Tile(11, 5)], 12)
        write_geotiff(tmp_path / "cover" / f"igbp_{year}-01-01.tif", grid, np.full(grid.shape, igbp, "u1"))

    write_cover(2016, 1)
    job.run("inputs.land_cover={path: cover}")
    assert (LandCover(Cube(job.store)).note, "changed after" in caplog.text) == ("", False)
    write_cover(2016, 2)
    os.utime(tmp_path / "cover" / "igbp_2016-01-01.tif", (1e9, 1e9))  # As when an older download takes its place.
    LandCover(Cube(job.store))
    assert "igbp_2016-01-01.tif changed after the cube was made" in caplog.text
    write_cover(2017, 4)  # The run took 2016's for 2017 too.
    assert "not those that the cube was made from" in LandCover(Cube(job.store)).note
