import gc
import os
import warnings
from pathlib import Path
from types import SimpleNamespace

import dask
import fsspec
import pytest
from distributed import Client
from hypothesis import settings

import fapar
from fapar.cli import main
from support.checks import contents
from support.inputs import recipe, saved, write_lai_year
from support.processes import free_port

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

# No test may ask a cloud's metadata service for credentials.
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
# As docs/clusters.md asks of users' own workers: here, and in the processes that tests start.
dask.config.set({"distributed.worker.profile.enabled": False})
os.environ["DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED"] = "False"


@pytest.fixture(scope="session")
def data():
    """The folder of real granules and ground data."""
    folder = Path(os.environ.get("FAPAR_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"no real data at {folder}; set FAPAR_TEST_DATA")
    return folder.absolute()


@pytest.fixture(scope="session")
def client():
    """A cluster inside this process: quick to use, and open to monkeypatching."""
    with Client(
        processes=False,
        n_workers=1,
        threads_per_worker=1,
        host="127.0.0.1",
        protocol="tcp://",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        set_as_default=False,
        memory_limit=0,
    ) as connected:
        yield connected


@pytest.fixture
def warnings_as_errors():
    """Fail on any warning of this test's own, and not on one from an earlier test's garbage."""
    gc.collect()
    with warnings.catch_warnings(action="error"):
        yield


@pytest.fixture
def cli(capsys):
    """Run the command in this process. For `run`, pass --scheduler: real local clusters get their own process."""

    def call(*arguments):
        capsys.readouterr()
        try:
            status = main(list(map(str, arguments)))
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        assert "Traceback" not in err
        return SimpleNamespace(status=status, out=out, err=err)

    return call


@pytest.fixture
def cli_run(cli, client):
    """`fapar run` on the cluster inside this process."""
    return lambda *arguments: cli("run", *arguments, "--scheduler", client.scheduler.address)


@pytest.fixture
def job(tmp_path, client):
    """Two tiles over the turn of a year, so four units, with a clean run to compare against."""
    for tile in ("h10v05", "h11v05"):
        write_lai_year(tmp_path / "lai", 2016, tile, periods=[20, 44, 45])
        write_lai_year(tmp_path / "lai", 2017, tile, periods=[0, 1, 2, 20])
    keys = recipe(
        tmp_path,
        region={"tiles": ["h10v05", "h11v05"]},
        period={"start": "2016-12-18", "end": "2017-01-17"},
        products={"trilay": {"variables": ["fapar_green_black_sky", "wai"]}},
    )
    file, store = saved(keys, tmp_path / "r.yaml"), tmp_path / "cube.zarr"

    def run(*overrides, **options):
        return fapar.run(fapar.load_recipe(file, overrides), client, **options)

    def assert_as_clean_run(*overrides):
        run(*overrides, "output.path=clean.zarr", overwrite=True)
        assert contents(store) == contents(tmp_path / "clean.zarr")

    return SimpleNamespace(
        file=file, store=store, lai=tmp_path / "lai", run=run, assert_as_clean_run=assert_as_clean_run
    )


@pytest.fixture
def s3(monkeypatch, tmp_path):
    """A bucket named `bucket`, in moto's server on loopback."""
    server_module, s3fs = pytest.importorskip("moto.server"), pytest.importorskip("s3fs")
    port = free_port()
    settings = {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy-secret-key",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_CONFIG_FILE": str(tmp_path / "none"),
        "AWS_SHARED_CREDENTIALS_FILE": str(tmp_path / "none"),
        "NO_PROXY": "127.0.0.1",
    }
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
    server = server_module.ThreadedMotoServer("127.0.0.1", port, verbose=False)
    server.start()
    s3fs.S3FileSystem.clear_instance_cache()
    store = fsspec.filesystem("s3", use_listings_cache=False)
    store.mkdir("bucket")
    yield store
    store.rm("bucket", recursive=True)
    server.stop()
