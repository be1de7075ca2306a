import datetime as dt
import json

import pytest
from pydantic import TypeAdapter, ValidationError

import fapar
from fapar.recipe.fields import Date
from support.inputs import saved

RECIPE = """\
name: Forêt
region: {tiles: [h10v05]}
period: {start: 2017-01-01, end: 2017-12-31}
inputs:
  lai: {product: MCD15A2H, path: mes données/lai}
  land_cover: {value: 4}
products:
  trilay: {solar_time: 10:30}
output: {path: out.zarr}
"""


@pytest.fixture
def load(tmp_path):
    def load(content=RECIPE, *overrides):
        (tmp_path / "r.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
        return fapar.load_recipe(tmp_path / "r.yaml", overrides)

    return load


def test_paths_are_relative_to_the_recipe(load, tmp_path):
    assert load().inputs.lai.path == str(tmp_path / "mes données" / "lai")


def test_home_and_variables_expand_even_inside_braces(load, monkeypatch):
    monkeypatch.setenv("HOME", "/home/someone")
    monkeypatch.setenv("DATA", "/a: b, {c}")
    recipe = load(RECIPE.replace("mes données", "${DATA}").replace("out.zarr", "~/out.zarr"))
    assert (recipe.inputs.lai.path, recipe.output.path) == ("/a: b, {c}/lai", "/home/someone/out.zarr")


def test_a_bare_time_is_a_time(load):
    assert load().products.trilay.solar_time == dt.time(10, 30)
    assert load(RECIPE, "products.trilay.solar_time=13:30").products.trilay.solar_time == dt.time(13, 30)


def test_set_replaces_adds_and_removes(load):
    recipe = load(RECIPE, "region.tiles=[h01v07, h00v08]", "products.glass.x.4=2", "products.trilay=null")
    assert recipe.region.tiles == ("h00v08", "h01v07")
    assert [(product.name, parameters.x) for product, parameters in recipe.chosen] == [("glass", {4: 2})]


@pytest.mark.parametrize(
    "overrides",
    [
        {"period.end": dt.date(2017, 6, 30), "region": {"bbox": [0, 1, 2, 3]}, "inputs.lai.path": "a: #1"},
        {"period": {"end": "2017-06-30"}, "region": {"bbox": (0, 1, 2, 3)}, "inputs": {"lai": {"path": "a: #1"}}},
    ],
    ids=["dotted", "nested"],
)
def test_overrides_as_a_dictionary(load, tmp_path, overrides):
    expected = load(RECIPE, "period.end=2017-06-30", "region={bbox: [0, 1, 2, 3]}", "inputs.lai.path='a: #1'")
    assert fapar.load_recipe(tmp_path / "r.yaml", overrides) == expected
    swapped = fapar.load_recipe(tmp_path / "r.yaml", {"products": {"trilay": None, "glass": {"x": {4: 2}}}})
    assert [(product.name, parameters.x) for product, parameters in swapped.chosen] == [("glass", {4: 2})]


@pytest.mark.parametrize(
    "variant",
    [
        *(RECIPE.encode(codec) for codec in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")),
        RECIPE.encode() + b"# caf\xe9\n",
        RECIPE.replace("\n", "\r\n"),
        RECIPE.replace("h10v05", "H10V05").replace("MCD15A2H", "mcd15a2h").replace("region", "Region"),
        RECIPE.replace("2017-01-01", "2017-001").replace("2017-12-31", "2017-365"),
        RECIPE.replace("données/lai", "données\\lai"),
        RECIPE.replace("{solar_time: 10:30}", ""),
    ],
)
def test_recipes_as_people_save_them(load, variant):
    assert load(variant) == load()


def test_a_path_finds_its_folder_however_the_accent_is_stored(load, tmp_path):
    folder = tmp_path / "mes donne\u0301es" / "lai"
    folder.mkdir(parents=True)
    assert folder.samefile(load().inputs.lai.path)


def test_a_guessed_code_page_is_mentioned(load, caplog):
    load()
    assert not caplog.text
    load(RECIPE.encode("cp1252"))
    assert "read as Windows-1252" in caplog.text


def test_the_resolved_recipe_loads_as_itself(load, tmp_path):
    recipe = load(RECIPE, "products.glass.x={1: 2}", "products.trilay.woody_ratio={8: 0.1}")
    assert recipe.products.trilay.woody_ratio[1] == 0.185
    assert fapar.load_recipe(saved(recipe.resolved(), tmp_path / "again.yaml")) == recipe


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("inputs.clumpng.value=0.7", "inputs.clumpng: unknown key; did you mean `clumping`"),
        ("products.trilay.upweling=printed", "products.trilay.upweling: .* `upwelling`"),
        ("products.trylay={}", "products.trylay: .* `trilay`"),
        ("products.trilay.variables=[fapar_green]", "products.trilay.variables: .*`fapar_green_"),
        ("products.glass.x={20: 1}", "products.glass.x"),
        ("products={}", "products: name at least one"),
        ("products.trilay.solar_time=630", "products.trilay.solar_time: .*10:30"),
        ("inputs.clumping.value=72", "inputs.clumping: .*`scale: 0.01`"),
        ("inputs.clumping.value=.nan", "inputs.clumping.value"),
        ("inputs.lai.value=3", "inputs.lai: give either"),
        ("inputs.lai.quality=best", "inputs.lai.quality: .*'any', 'main' or 'clear'"),
        ("inputs.land_cover=null", "inputs.land_cover: trilay needs"),
        ("inputs.lai.path=${FAPAR_UNSET}", "inputs.lai.path: .*FAPAR_UNSET is not set"),
        ("region.tiles=[h40v05]", "region.tiles: 'h40v05' is not a MODIS tile"),
        ("region={bbox: [0, 50, 10, 40]}", "region.bbox: .*south below north"),
        ("period.end=2016-12-31", "period: `end` is before"),
        ("period.end=01/02/2017", "period.end: .*like 2017-01-31"),
        ("period.end=2017-366", "period.end: 2017 has no day 366"),
        ("period={start: 2017-01-02, end: 2017-01-08}", "no 8-day period starts"),
        ("output=null", "output: this key is required"),
        ("output.shards={time: 2, y: 10, x: 10}", "output: give `chunks` that divide"),
        ("period", "--set takes KEY=VALUE"),
    ],
)
def test_errors_name_the_key(load, override, message):
    with pytest.raises(fapar.RecipeError, match=message):
        load(RECIPE, override)


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 9)}]\n" for i in range(1, 12))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "key: value"),
        (RECIPE + "name: again\n", "line 10: .*`name` is given twice"),
        (RECIPE.replace("  lai", "\tlai"), "line 5: .*not tabs"),
        ("a: !!python/object/apply:os.getcwd []", "not valid YAML"),
        (b"\x0e\x03\x13\x01\x81", "not text"),
        ("#" * 300_000, "limit of 256 KiB"),
        ("a: " + "[" * 5000, "limit of 20 levels"),
        (BOMB, "limit of 50,000 values"),
        ("a: &a [*a]", "limit of 50,000 values"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_bad_files_are_refused(load, content, message):
    with pytest.raises(fapar.RecipeError, match=message):
        load(content)


@pytest.mark.parametrize("override", ["output.path=s3://me:hunter2@bucket/x", "output.secret_key=hunter2"])
def test_secrets_are_refused_without_being_echoed(load, override):
    with pytest.raises(fapar.RecipeError) as caught:
        load(RECIPE, override)
    assert "hunter2" not in str(caught.value)


def test_init_writes_a_valid_recipe_and_overwrites_nothing(cli, tmp_path):
    assert cli("init", tmp_path / "r.yaml").status == 0
    assert fapar.load_recipe(tmp_path / "r.yaml").name == "h10v05-2017"
    assert cli("init").out == (tmp_path / "r.yaml").read_text()
    assert cli("init", tmp_path / "r.yaml").status == 2


def test_the_schema_follows_the_registry(cli):
    definitions = json.loads(cli("schema").out)["$defs"]
    assert {"trilay", "glass"} <= set(definitions["Products"]["properties"])
    assert definitions["TriLayParameters"]["properties"]["leaf_extinction"]["default"] == 0.88


def test_a_bad_recipe_exits_with_2(cli, tmp_path):
    result = cli("plan", tmp_path / "absent.yaml")
    assert (result.status, result.out) == (2, "")
    assert "absent.yaml" in result.err


@pytest.mark.parametrize("text", ["31 Dec 2017", "31-dec-2017", "31 December 2017", '"December 31, 2017"'])
def test_a_date_with_its_months_name(load, text):
    assert load(RECIPE.replace("2017-12-31", text)).period.end == dt.date(2017, 12, 31)


def test_a_recipe_copied_with_its_code_fence(load):
    assert load(f"```yaml\n{RECIPE}```\n") == load()


def test_a_key_left_empty_is_called_so(load):
    with pytest.raises(fapar.RecipeError, match="name: this key has no value; give one, or remove the key"):
        load(RECIPE.replace("Forêt", ""))


@pytest.mark.parametrize(
    "text",
    [
        "2017-3-1",
        "2017/03/01",
        "2017.03.01T00:00:00Z",
        "20170301",
        "A2017060",
        "2017.060",
        "1 Mar 2017",
        "March 1, 2017",
    ],
)
def test_spellings_of_a_date(text):
    assert TypeAdapter(Date).validate_python(text) == dt.date(2017, 3, 1)


@pytest.mark.parametrize("text", ["1 marraskuu 2017", "01/03/2017", "2017-02-30", "2017-366", "2017-03-01 10:30"])
def test_a_date_is_never_guessed(text):
    """The first is Finnish for November."""
    with pytest.raises(ValidationError):
        TypeAdapter(Date).validate_python(text)
