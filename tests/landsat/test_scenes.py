import datetime as dt
import logging
import shutil

import numpy as np
import pytest
import rasterio

from fapar.common.errors import DamagedFileError, FaparError, RecipeError
from fapar.grid.geometry import Window
from fapar.recipe.inputs import ReflectanceInput
from fapar.sources.landsat.discovery import find_scenes
from fapar.sources.landsat.pixels import read_scene
from fapar_products import Quality
from support.scenes import BAND_NUMBERS, CLEAR, scene_name, vegetation, write_raster, write_scene

DESCRIBED = {"bands": {"green": 3, "red": 2, "nir": 1}, "date": "2001-02-03", "sza": 30, "satellite": "Landsat 7"}
NAME = scene_name()
MAYBE_CLOUD = 5696  # Clear, with medium confidence of cloud.


def find(path, **keys):
    return find_scenes(ReflectanceInput(path=path, **keys), lambda day: day.year < 2025)


def only_scene(path, **keys):
    (granule,) = find(path, **keys).granules
    return granule.scene


def whole(scene):
    return read_scene(scene, scene.grid.whole)


def read(path, **keys):
    return whole(only_scene(path, **keys))


@pytest.mark.parametrize("form", ["txt", "json", "xml"])
def test_the_real_scene_with_each_form_of_metadata(data, tmp_path, form):
    for file in (data / "landsat/c2-l2").iterdir():
        if file.suffix in (".TIF", f".{form}"):
            shutil.copy(file, tmp_path)
    (granule,) = find(tmp_path).granules
    date, scene = granule.date, granule.scene
    assert (date, scene.satellite, scene.sza) == (dt.date(1998, 3, 8), "landsat-5", pytest.approx(48.41673601))
    # The MTL's CORNER_UL_PROJECTION is the centre of a 30 m pixel, south of the equator in a northern zone.
    assert (scene.grid.x0, scene.grid.y0) == (638_100 - 15, -3_724_800 + 15)
    reflectance, flags = whole(scene)
    with rasterio.open(tmp_path / f"{NAME}_SR_B4.TIF") as nir, rasterio.open(tmp_path / f"{NAME}_QA_PIXEL.TIF") as qa:
        expected = np.where(
            np.isin(qa.read(1), (CLEAR, MAYBE_CLOUD)) & (nir.read(1) > 0), nir.read(1) * 0.0000275 - 0.2, np.nan
        )
    np.testing.assert_allclose(reflectance[2], expected, rtol=1e-6)
    assert (np.isnan(expected) == (flags > 0)).all()


@pytest.mark.parametrize(
    ("sensor", "satellite", "bands", "clear_pixels"),
    [("LE07", "landsat-7", "234", 1483), ("LC08", "landsat-8", "345", 88)],
)
def test_the_real_etm_and_oli_scenes(data, sensor, satellite, bands, clear_pixels):
    folder = data / "landsat/oli-etm"

    def stored(suffix):
        with rasterio.open(next(folder.glob(f"{sensor}*_{suffix}.TIF"))) as raster:
            return raster.read(1)

    scene = only_scene(folder / f"{sensor}*")
    assert (scene.satellite, scene.qa_radsat.name[:4]) == (satellite, sensor)
    counts = np.array([stored(f"SR_B{band}") for band in bands])
    saturated = stored("QA_RADSAT") & sum(2 ** (int(band) - 1) for band in bands) > 0
    clear = (stored("QA_PIXEL") & 0b1011_1111 == 0) & counts.all(axis=0) & ~saturated
    reflectance, flags = whole(scene)
    assert clear.sum() == clear_pixels
    np.testing.assert_array_equal(flags == 0, clear)
    np.testing.assert_allclose(reflectance, np.where(clear, counts * 0.0000275 - 0.2, np.nan), atol=1e-7)


def test_the_real_landsat_9_metadata_has_no_last_end(data, tmp_path):
    (metadata,) = data.glob("landsat/LC09_*_MTL.txt")
    shutil.copyfile(metadata, write_scene(tmp_path, metadata.name.removesuffix("_MTL.txt")) / metadata.name)
    scene = only_scene(tmp_path)
    assert (scene.satellite, scene.sza) == ("landsat-9", pytest.approx(90 - 57.84396063))
    np.testing.assert_allclose(whole(scene)[0], vegetation(), rtol=1e-6)


def test_metadata_that_is_cut_anywhere_gives_the_right_numbers_or_an_error(tmp_path):
    metadata = write_scene(tmp_path, sza=40.125) / f"{NAME}_MTL.txt"
    text, sound = metadata.read_text(), only_scene(tmp_path)
    outcomes = set()
    for length in range(text.index("LEVEL1_RADIOMETRIC") + 30):
        metadata.write_text(text[:length])
        try:
            outcomes.add(only_scene(tmp_path) == sound)
        except DamagedFileError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}


@pytest.fixture
def real_copy(data, tmp_path):
    for file in (data / "landsat/c2-l2").iterdir():
        shutil.copyfile(file, tmp_path / file.name)
    return tmp_path


@pytest.mark.parametrize("text", ["", "<html>Sign in</html>", "GROUP = PRODUCT_CONTENTS\nEND"])
def test_a_sound_metadata_file_stands_in_for_a_bad_one(real_copy, text, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("fapar"), "propagate", True)
    sound = only_scene(real_copy)
    for form in ("txt", "json"):
        (real_copy / f"{NAME}_MTL.{form}").write_text(text)
        assert only_scene(real_copy) == sound
        assert f"{NAME}_MTL.{form} is damaged" in caplog.text
    (real_copy / f"{NAME}_MTL.xml").write_text(text)
    with pytest.raises(DamagedFileError, match=r"MTL\.txt"):
        find(real_copy)


def without_crs(file, **changes):
    with rasterio.open(file) as raster:
        values, profile = raster.read(), raster.profile
    with rasterio.open(file, "w", **{**profile, "crs": None, **changes}) as raster:
        raster.write(values)


@pytest.mark.parametrize("files", ["*.TIF", "*QA_PIXEL.TIF", "*B3.TIF"])
def test_a_lost_coordinate_system_comes_from_the_metadata(real_copy, files):
    reflectance, _ = read(real_copy)
    for file in list(real_copy.glob(files)):
        without_crs(file)
    assert rasterio.CRS.from_wkt(only_scene(real_copy).grid.crs).to_epsg() == 32655
    np.testing.assert_array_equal(read(real_copy)[0], reflectance)


def test_a_warped_file_with_no_coordinate_system_gets_advice_that_works(data, real_copy):
    qa_pixel = real_copy / f"{NAME}_QA_PIXEL.TIF"
    without_crs(qa_pixel, transform=rasterio.Affine(0.04, 0, 148, 0, -0.04, -33))
    with pytest.raises(DamagedFileError, match=r"lost its coordinate system.*download") as error:
        find(real_copy)
    assert "`crs`" not in str(error.value)
    shutil.copyfile(data / "landsat/c2-l2" / qa_pixel.name, qa_pixel)
    assert only_scene(real_copy).grid.shape == (60, 60)


@pytest.mark.parametrize("tar", [False, True])
@pytest.mark.parametrize("sensor", BAND_NUMBERS)
def test_each_sensor_has_its_own_bands(tmp_path, sensor, tar):
    write_scene(tmp_path / "deep" / "down", scene_name(sensor=sensor), tar=tar)
    scene = only_scene(tmp_path)
    assert scene.satellite == f"landsat-{sensor[-1]}"
    reflectance, flags = read_scene(scene, Window(2, 3, 4, 5))
    np.testing.assert_allclose(reflectance, vegetation()[:, 2:6, 3:8], rtol=1e-6)
    assert not flags.any()


def test_qa_pixel(tmp_path):
    rejected = Quality.REJECTED_BY_QC
    meanings = {
        5440: 0,
        21824: 0,
        1: Quality.INPUT_FILL,
        5442: rejected | Quality.CLOUD,
        5896: rejected | Quality.CLOUD,
        54596: rejected | Quality.CLOUD,
        7440: rejected | Quality.CLOUD_SHADOW,
        23888: rejected | Quality.CLOUD_SHADOW,
        13664: rejected | Quality.SNOW,
        5504: Quality.WATER,
    }
    bands = vegetation(2, len(meanings))
    bands[1, 1] = -0.2  # Stored as 0.
    reflectance, flags = read(write_scene(tmp_path, bands=bands, qa=list(meanings)))
    assert flags.tolist() == [list(meanings.values()), [Quality.INPUT_FILL] * len(meanings)]
    assert (np.isnan(reflectance) == (flags > 0)).all()


@pytest.mark.parametrize("tar", [False, True])
@pytest.mark.parametrize(
    ("sensor", "harmful", "harmless"),
    [
        # Bands 2, 3 and 4, and a dropped pixel; then the blue, shortwave and thermal bands.
        ("LT05", [2, 4, 8, 512, 127], [0, 1, 16, 32, 64]),
        ("LE07", [2, 4, 8, 512], [0, 1, 16, 32, 64, 256]),
        # Bands 3, 4 and 5, and ground hidden by terrain; then the coastal, blue, shortwave and cirrus bands.
        ("LC08", [4, 8, 16, 2048], [0, 1, 2, 32, 64, 256]),
    ],
)
def test_qa_radsat(tmp_path, sensor, harmful, harmless, tar):
    codes = harmful + harmless
    write_scene(
        tmp_path, scene_name(sensor=sensor), vegetation(2, len(codes)), [[CLEAR], [5896]], tar=tar, radsat=codes
    )
    reflectance, flags = read(tmp_path)
    assert flags[0].tolist() == [Quality.UNUSABLE_REFLECTANCE] * len(harmful) + [0] * len(harmless)
    assert (flags[1] == Quality.REJECTED_BY_QC | Quality.CLOUD).all()
    assert (np.isnan(reflectance) == (flags > 0)).all()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_names_in_lower_case_and_metadata_saved_on_windows(tmp_path, encoding):
    metadata = write_scene(tmp_path) / f"{NAME}_MTL.txt"
    metadata.write_text(metadata.read_text() + "\0" * 50, encoding, newline="\r\n")
    for file in list(tmp_path.iterdir()):
        file.rename(tmp_path / file.name.lower())
    np.testing.assert_allclose(read(tmp_path)[0], vegetation(), rtol=1e-6)


def test_one_scene_a_day(tmp_path):
    write_scene(tmp_path, scene_name(made="20210101"), tar=True)
    (tmp_path / f"{scene_name(made='20210101')}.tar").rename(tmp_path / "renamed.tar")
    (tmp_path / f"{scene_name(made='20210101')}_thumb_small.jpeg").touch()
    write_scene(tmp_path / "older")
    write_scene(tmp_path, scene_name(level="L1TP"))
    write_scene(tmp_path, scene_name("19980621"), sza=78)
    (tmp_path / f"{scene_name('20250101')}.tar").write_text("never opened")
    stack = find(tmp_path)
    assert [granule.file.name for granule in stack.granules] == ["renamed.tar"]
    assert sorted(map(len, stack.rejected.values())) == [1, 1, 2]


def test_a_second_unpacked_copy_is_named(tmp_path):
    write_scene(tmp_path / "clipped", bands=vegetation(2, 2))
    write_scene(tmp_path / "whole")
    assert only_scene(tmp_path).grid.shape == (2, 2)
    assert f"{NAME}_SR_B4.TIF" in find(tmp_path).rejected["repeated; the first by path is used"]


@pytest.mark.parametrize("tar", [False, True])
def test_a_level_1_scene_is_refused_by_name(tmp_path, tar):
    write_scene(tmp_path)
    write_scene(tmp_path, level_1 := scene_name("19980324", level="L1TP"), tar=tar)
    with pytest.raises(RecipeError, match=f"{level_1} is a Level-1 scene"):
        find(tmp_path)


def test_the_real_level_1_metadata_is_refused_by_name(data):
    with pytest.raises(RecipeError, match="LT52240631988227CUB02 is a Level-1 scene"):
        find(data / "landsat/para-1988")


def test_two_paths_or_rows_are_refused_with_a_glob_that_works(tmp_path):
    write_scene(tmp_path / "a")
    write_scene(tmp_path, scene_name(place="090085"))
    with pytest.raises(RecipeError, match=r"090084, 090085") as error:
        find(tmp_path)
    assert only_scene(tmp_path / str(error.value).split()[-1]).qa_pixel.name.startswith(NAME)


def cut(file, keep):
    file.write_bytes(file.read_bytes()[:keep])


@pytest.mark.parametrize(
    ("tar", "harm", "message"),
    [
        (True, lambda stem: cut(stem.with_suffix(".tar"), 6000), "truncated"),
        (True, lambda stem: stem.with_suffix(".tar").write_text("<html>Sign in</html>"), "not a scene's tar"),
        (False, lambda stem: stem.with_name(f"{NAME}_SR_B3.TIF").unlink(), "lacks SR_B3.TIF"),
        (False, lambda stem: cut(stem.with_name(f"{NAME}_MTL.txt"), 400), "MTL.txt is truncated"),
        (False, lambda stem: cut(stem.with_name(f"{NAME}_QA_PIXEL.TIF"), 0), "QA_PIXEL.TIF is truncated"),
    ],
)
def test_a_damaged_scene_is_named_and_keeps_its_date(tmp_path, tar, harm, message):
    harm(write_scene(tmp_path, tar=tar) / NAME)
    with pytest.raises(DamagedFileError, match=message):
        find(tmp_path)
    write_scene(tmp_path, scene_name("19980324"))
    by_day = {granule.date.day: granule.scene for granule in find(tmp_path).granules}
    assert not whole(by_day[24])[1].any()
    with pytest.raises(DamagedFileError, match=message):
        whole(by_day[8])


def test_a_band_that_was_moved_rescaled_or_lost_is_never_read(tmp_path):
    scene = only_scene(write_scene(tmp_path))
    red = tmp_path / f"{NAME}_SR_B3.TIF"
    for dtype, shift, message in (("u2", (1, 0), "same grid"), ("f4", (0, 0), "float32")):
        write_raster(red, np.ones((8, 10), dtype), shift)
        with pytest.raises(DamagedFileError, match=message):
            whole(scene)
    red.unlink()
    with pytest.raises(FaparError, match="cannot read") as error:
        whole(scene)
    assert not isinstance(error.value, DamagedFileError)


def test_any_geotiff(tmp_path):
    stored = np.round(vegetation()[::-1] * 10_000).astype("i2")
    stored[0, 0, 0] = -9999
    write_raster(tmp_path / "sr.tif", stored)
    reflectance, flags = read(tmp_path, **DESCRIBED, scale=0.0001, nodata=-9999)
    np.testing.assert_allclose(reflectance[:, 1:], vegetation()[:, 1:], atol=6e-5)
    assert (flags[0, 0], np.count_nonzero(flags)) == (Quality.INPUT_FILL, 1)
    with pytest.raises(RecipeError, match="correct `scale`"):
        find(tmp_path, **DESCRIBED)
    with rasterio.open(tmp_path / "sr.tif", "r+") as raster:
        raster.scales, raster.nodata = [0.0001] * 3, -9999
    np.testing.assert_array_equal(read(tmp_path, **DESCRIBED)[0], reflectance)


def test_a_geotiff_that_does_not_fit_its_description(tmp_path):
    write_raster(tmp_path / "sr.tif", vegetation()[:2])
    with pytest.raises(RecipeError, match=r"bands.green: .* only 2 band"):
        find(tmp_path, **DESCRIBED)
    with pytest.raises(ValueError, match="also needs `date`, `sza`, `satellite`"):
        find(tmp_path, bands=DESCRIBED["bands"])
    write_raster(tmp_path / "other.tif", vegetation())
    with pytest.raises(RecipeError, match="name one file"):
        find(tmp_path, **DESCRIBED)


def hide_first_row(file):
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True), rasterio.open(file, "r+") as raster:
        raster.write_mask(np.indices(raster.shape)[0] > 0)


def assert_only_the_first_row_is_fill(reflectance, flags):
    assert (flags[0] == Quality.INPUT_FILL).all()
    assert np.isnan(reflectance[:, 0]).all()
    assert not flags[1:].any()


def test_a_geotiffs_mask_hides_its_pixels(tmp_path):
    hide_first_row(write_raster(tmp_path / "sr.tif", vegetation()[::-1]))
    assert_only_the_first_row_is_fill(*read(tmp_path, **DESCRIBED))


@pytest.mark.parametrize("suffix", ["SR_B3", "QA_PIXEL"])
def test_a_mask_that_was_added_to_a_scenes_file_hides_its_pixels(tmp_path, suffix):
    hide_first_row(write_scene(tmp_path) / f"{NAME}_{suffix}.TIF")
    assert_only_the_first_row_is_fill(*read(tmp_path))


@pytest.mark.parametrize(("suffix", "usual", "code"), [("SR_B3", 9000, 9999), ("QA_PIXEL", CLEAR, 0)])
def test_a_scenes_file_that_was_clipped_with_another_missing_value(tmp_path, suffix, usual, code):
    stored = np.full((8, 10), usual, "u2")
    stored[0] = code
    write_raster(write_scene(tmp_path) / f"{NAME}_{suffix}.TIF", stored, nodata=code)
    assert_only_the_first_row_is_fill(*read(tmp_path))


def test_zero_in_qa_radsat_is_sound_even_if_a_clip_called_it_missing(tmp_path):
    assert not read(write_scene(tmp_path, radsat=0, nodata=0))[1].any()


def test_a_recipes_missing_value_is_matched_in_the_files_precision(tmp_path):
    stored = vegetation()[::-1].astype("f4")
    stored[0, 0] = 0.3333
    write_raster(tmp_path / "sr.tif", stored)
    assert_only_the_first_row_is_fill(*read(tmp_path, **DESCRIBED, nodata=0.3333))


def test_collection_2s_scale_without_its_offset_is_refused(tmp_path):
    write_raster(tmp_path / "sr.tif", np.round((vegetation()[::-1] + 0.2) / 2.75e-5).astype("u2"))
    with pytest.raises(RecipeError, match=r"offset: -0\.2"):
        find(tmp_path, **DESCRIBED, scale=0.0000275)
    np.testing.assert_allclose(read(tmp_path, **DESCRIBED, scale=0.0000275, offset=-0.2)[0], vegetation(), rtol=1e-6)
    np.testing.assert_allclose(read(tmp_path, **DESCRIBED, scale=0.0000275, offset=0)[0], vegetation() + 0.2, rtol=1e-6)
