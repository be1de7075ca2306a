"""Which granules are fetched, and where they go."""

import fsspec
import numpy as np
import pytest

import fapar
from support.inputs import day, write_lai, write_lai_year
from support.processes import free_port

DAYS = [1, 9, 17]
YEAR = range(1, 366, 8)


def test_fetch_then_run_equals_a_run_on_the_originals(nasa, fetch, cli_run, files, tmp_path, hosts_reached):
    originals = write_lai_year(tmp_path / "originals")
    for path in originals:
        nasa.publish_file(path.name, path.read_bytes())
    result = fetch(products={"trilay": {"variables": ["wai"]}})
    assert result.status == 0
    assert "46/46 files" in result.err
    assert files() == files("originals"), "TriLay reads the whole year, however short the period"
    assert hosts_reached == {"127.0.0.1"}

    assert cli_run(tmp_path / "r.yaml").status == 0
    cli_run(tmp_path / "r.yaml", "--set", "inputs.lai.path=originals", "--set", "output.path=other.zarr")
    ours, theirs = (fapar.open(tmp_path / name).wai.values for name in ("cube.zarr", "other.zarr"))
    assert np.isfinite(ours).any()
    np.testing.assert_array_equal(ours, theirs)


@pytest.mark.parametrize("product", ["MCD15A2H", "MOD15A2H", "MYD15A2H"])
def test_only_the_newest_production_of_what_is_lacking(nasa, fetch, files, tmp_path, product):
    for other in ("MCD15A2H", "MOD15A2H", "MYD15A2H"):
        nasa.publish(other, 2016, [361])
        nasa.publish(other, 2017, YEAR)
        nasa.publish(other, 2017, YEAR, "h11v05")
        nasa.publish(other, 2017, YEAR, version="006", produced=2023001000000)
    wanted = nasa.publish(product, 2017, [1, 17], produced=2022001000000)
    nasa.publish(product, 2017, [1, 9, 17], produced=2021001000000)
    held = write_lai(tmp_path / "lai" / "mine", day(2017, 9), 10, product=product)
    choice = ("--set", f"inputs.lai.product={product}")

    assert fetch(*choice).status == 0
    assert nasa.downloads == wanted
    assert files() == sorted([*wanted, held.name])

    nasa.requests.clear()
    again = fetch(*choice)
    assert (again.status, again.out, nasa.requests) == (0, "lai: nothing to fetch\nNothing to fetch.\n", [])


def test_a_dry_run_shows_the_size_with_no_login_and_writes_nothing(nasa, fetch, files, monkeypatch, tmp_path):
    monkeypatch.delenv("EARTHDATA_TOKEN")
    nasa.publish("MCD15A2H", 2017, [1, 9], details={"Name": "Not provided", "Size": 4.5, "SizeUnit": "MB"})
    nasa.publish("MCD15A2H", 2017, [17], details={"Name": "Not provided"})
    result = fetch("--dry-run")
    assert result.status == 0
    assert "To fetch: 3 file(s), 9.00 MiB (not counting 1 of unknown size)" in result.out
    assert "3 with no checksum" in result.out
    assert {request.route for request in nasa.requests} == {"search"}
    assert [path.name for path in tmp_path.iterdir()] == ["r.yaml"]


def test_one_albedo_day_a_period_the_nearest_to_its_middle(nasa, fetch, files, tmp_path):
    nasa.publish("MCD15A2H", 2017, YEAR)
    absent = {13, 20, 21, 22, *range(25, 33)}
    nasa.publish("MCD43A3", 2017, sorted(set(range(1, 366)) - absent))
    nasa.publish("MCD43A3", 2018, range(1, 9))
    year = {"start": "2017-01-01", "end": "2017-12-31"}
    options = {
        "inputs": {"albedo": {"product": "MCD43A3", "path": "albedo"}},
        "products": {"trilay": {}},
        "period": year,
    }
    result = fetch(**options)
    assert result.status == 0
    assert [int(name[13:16]) for name in files("albedo")] == [5, 12, 19, *range(37, 361, 8), 363]
    assert "not in the catalogue for h10v05: 2017-01-25\n" in result.out
    assert "Nothing to fetch" in fetch(**options).out


def test_land_cover_of_the_nearest_year_is_fetched_once(nasa, fetch, files):
    nasa.publish("MCD15A2H", 2017, DAYS)
    names = {year: nasa.publish("MCD12Q1", year, [1])[0] for year in (2013, 2014, 2015, 2019)}
    inputs = {"land_cover": {"product": "MCD12Q1", "path": "cover"}}
    assert "2017 takes 2015" in fetch(inputs=inputs).out
    assert files("cover") == [names[2015]], "of two years equally near, the plan takes the earlier"

    nasa.requests.clear()
    again = fetch(inputs=inputs)
    assert (again.status, nasa.downloads) == (0, [])
    assert "2017 takes 2015" in again.out

    published_since = nasa.publish("MCD12Q1", 2017, [1])
    fetch(inputs=inputs)
    assert nasa.downloads == published_since
    nasa.requests.clear()
    fetch(inputs=inputs)
    assert not nasa.requests


def test_years_that_share_a_land_cover_share_its_download(nasa, fetch):
    lai = nasa.publish("MCD15A2H", 2016, [361]) + nasa.publish("MCD15A2H", 2017, [1])
    cover = nasa.publish("MCD12Q1", 2016, [1])
    inputs = {"land_cover": {"product": "MCD12Q1", "path": "cover"}}
    assert fetch(inputs=inputs, period={"start": "2016-12-20", "end": "2017-01-01"}).status == 0
    assert nasa.downloads == cover + lai


def test_a_glob_can_pin_the_year_of_land_cover(nasa, fetch, files):
    nasa.publish("MCD15A2H", 2017, DAYS)
    pinned, _ = (nasa.publish("MCD12Q1", year, [1]) for year in (2010, 2017))
    for _ in range(2):
        assert fetch(inputs={"land_cover": {"product": "MCD12Q1", "path": "cover/*.A2010*.hdf"}}).status == 0
        assert files("cover") == pinned


def test_empty_files_are_replaced(nasa, fetch, files, tmp_path):
    names = nasa.publish("MCD15A2H", 2017, DAYS)
    folder = tmp_path / "lai" / "old"
    folder.mkdir(parents=True)
    (folder / names[0]).touch()
    for name in names[1:]:
        (folder / name.replace(".2020001", ".2024001")).touch()
    (tmp_path / "lai" / names[2]).write_bytes(b"the user's own")
    assert fetch().status == 0
    assert files() == names
    assert nasa.downloads == names[:2]
    assert (folder / names[0]).read_bytes() == nasa.granules[names[0]].content
    assert (tmp_path / "lai" / names[2]).read_bytes() == b"the user's own"


def test_what_the_catalogue_lacks_is_reported_and_is_no_failure(nasa, fetch, files):
    names = [name for tile in ("h10v05", "h11v05") for name in nasa.publish("MCD15A2H", 2017, [1, 17], tile)]
    result = fetch(region={"tiles": ["h10v05", "h11v05", "h14v05"]})
    assert (result.status, files()) == (0, sorted(names))
    assert "not in the catalogue for h10v05, h11v05: 2017-01-09\n" in result.out
    assert "not in the catalogue for h14v05: 2017-01-01, 2017-01-09, 2017-01-17\n" in result.out


@pytest.mark.parametrize("tiles", [["h10v05"], "all"])
def test_no_hits_at_all_is_a_failure(nasa, fetch, tiles):
    nasa.publish("MCD15A2H", 2018, DAYS)
    result = fetch(region={"tiles": tiles})
    assert result.status == 1
    assert "the catalogue has no MCD15A2H for this region and period" in result.err


def test_paging_and_many_tiles(nasa, fetch):
    tiles = [f"h{h:02d}v{v:02d}" for h in range(15, 25) for v in range(5, 10)]
    for tile in tiles:
        nasa.publish("MCD15A2H", 2017, YEAR, tile)
    result = fetch("--dry-run", region={"tiles": "all"}, products={"trilay": {}})
    assert "To fetch: 2,300 file(s), 2.25 MiB" in result.out
    assert "not in the catalogue" not in result.out
    assert any(request.headers["CMR-Search-After"] for request in nasa.seen("search"))


def test_all_tiles_survives_a_failure_and_then_means_those_on_disk(nasa, fetch, files):
    nasa.publish("MCD15A2H", 2017, DAYS)
    nasa.publish("MCD15A2H", 2016, DAYS, "h12v05")
    for name in nasa.publish("MCD15A2H", 2017, DAYS, "h11v05"):
        nasa.faults[name] = [(404, {})]
    cover = [nasa.publish("MCD12Q1", 2017, [1], tile)[0] for tile in ("h10v05", "h11v05", "h12v05")]
    options = {"region": {"tiles": "all"}, "inputs": {"land_cover": {"product": "MCD12Q1", "path": "cover"}}}
    assert fetch(**options).status == 1
    assert fetch(**options).status == 0
    assert (len(files()), files("cover")) == (6, cover[:2])
    nasa.publish("MCD15A2H", 2017, DAYS, "h13v05")
    assert "Nothing to fetch" in fetch(**options).out


@pytest.mark.parametrize(
    ("path", "folder"),
    [
        ("new/données LAI", "new/données LAI"),
        ("new/MCD15A2H.061", "new/MCD15A2H.061"),
        ("new/*.hdf", "new"),
        ("data [2017]/**", "data [2017]"),
        ("new/**/MCD15*.hdf", "new"),
        ("new/*/h??v??/*.hdf", "new/2017/h10v05"),
        ("new/20??", "new/2017"),
        ("data [2017]", "data [2017]"),
        ("data [2017]/*", "data [2017]"),
    ],
)
def test_files_go_where_path_finds_them(nasa, fetch, tmp_path, path, folder):
    (tmp_path / "data [2017]").mkdir()
    names = nasa.publish("MCD15A2H", 2017, DAYS)
    inputs = {"lai": {"path": path}}
    assert fetch(inputs=inputs).status == 0
    assert sorted(file.name for file in (tmp_path / folder).iterdir()) == names
    assert "Nothing to fetch" in fetch(inputs=inputs).out


@pytest.mark.parametrize("path", ["lai/*.h11v05.*.hdf", "lai/batch-?/*.hdf", "lai/one.hdf", "held"])
def test_a_path_that_would_not_find_them(nasa, fetch, tmp_path, path):
    nasa.publish("MCD15A2H", 2017, DAYS)
    if path == "held":
        path = str(write_lai(tmp_path / "lai", day(2017, 1), 10))
    result = fetch(inputs={"lai": {"path": path}})
    assert (result.status, nasa.downloads) == (1, [])
    assert "Point it at a folder" in result.err


def test_to_s3(nasa, fetch, monkeypatch, tmp_path):
    server_module, s3fs = pytest.importorskip("moto.server"), pytest.importorskip("s3fs")
    port = free_port()
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{port}")
    monkeypatch.setenv("AWS_DEFAULT_REGION", "us-east-1")
    for name in ("ACCESS_KEY_ID", "SECRET_ACCESS_KEY", "CONFIG_FILE", "SHARED_CREDENTIALS_FILE"):
        monkeypatch.setenv(f"AWS_{name}", "dummy")
    server = server_module.ThreadedMotoServer("127.0.0.1", port, verbose=False)
    server.start()
    s3fs.S3FileSystem.clear_instance_cache()
    store = fsspec.filesystem("s3", use_listings_cache=False)
    store.mkdir("fetched")
    try:
        names = nasa.publish("MCD15A2H", 2017, DAYS)
        options = {"inputs": {"lai": {"path": "s3://fetched/lai"}}, "region": {"tiles": "all"}}
        assert fetch(**options).status == 0
        assert store.cat(store.find("fetched")) == {f"fetched/lai/{n}": nasa.granules[n].content for n in names}
        store.pipe_file(f"fetched/lai/{names[0]}", b"")
        assert "Fetched: 1 file(s)" in fetch(**options).out
    finally:
        store.rm("fetched", recursive=True)
        server.stop()
        s3fs.S3FileSystem.clear_instance_cache()


def test_collection_5_is_gone_but_the_rest_is_fetched(nasa, fetch, files):
    cover = nasa.publish("MCD12Q1", 2017, [1])
    lai = {"product": "MCD15A2", "path": "lai"}
    result = fetch(inputs={"lai": lai, "land_cover": {"product": "MCD12Q1", "path": "cover"}})
    assert (result.status, files("cover")) == (1, cover)
    assert "Collection 5" in result.err
    assert "`product: MCD15A2H`" in result.err


def test_an_input_with_no_product(nasa, fetch):
    nasa.publish("MCD15A2H", 2017, DAYS)
    result = fetch(inputs={"clumping": {"path": "clumping.tif"}})
    assert result.status == 1
    assert "inputs.clumping cannot be fetched: it names no `product`" in result.err


def test_real_inputs_that_are_complete_need_no_catalogue(nasa, fetch, data):
    folder = data / "h17v03-2012"
    inputs = {
        "lai": {"product": "MCD15A2", "path": str(folder / "MCD15A2")},
        "land_cover": {"path": str(folder / "land_cover.tif")},
    }
    result = fetch(inputs=inputs, region={"tiles": ["h17v03"]}, period={"start": "2012-01-01", "end": "2012-12-31"})
    assert (result.status, nasa.requests) == (0, [])


def test_a_mixture_of_collections_is_pointed_out(nasa, fetch, tmp_path):
    nasa.publish("MCD15A2H", 2017, DAYS)
    write_lai(tmp_path / "lai", day(2017, 1), 10, edition="006.2017010000000")
    assert "of version 006, so the series will be mixed" in fetch("--dry-run").out


def test_without_the_extra(fetch, monkeypatch):
    monkeypatch.setattr("fapar.cli.commands.fetch.find_spec", lambda _: None)
    result = fetch()
    assert result.status == 2
    assert "`fetch` extra" in result.err
