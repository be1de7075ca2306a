"""Inputs and stores on S3, against moto's server on loopback."""

import os

import numpy as np
import pytest
import xarray as xr

import fapar
from fapar.demo.granules import write_geotiff
from fapar.store.claim import claimed
from fapar.store.files import StoreFiles
from fapar.tiles import Tile
from support.inputs import day, write_lai


def test_a_run_from_s3_to_s3_equals_a_local_one(job, s3, cli, tmp_path):
    clumping = write_geotiff(tmp_path / "clumping.tif", Tile(10, 5).grid(24), np.full((24, 24), 0.6, "f4"))
    s3.put(str(job.lai), "bucket/lai", recursive=True)
    s3.put(str(clumping), "bucket/clumping.tif")
    store = "s3://bucket/cube.zarr"
    remote = [
        "inputs.lai.path=s3://bucket/lai/*.hdf",
        "inputs.clumping.path=s3://bucket/clumping.tif",
        f"output.path={store}",
    ]
    job.run(*remote, "period.end=2016-12-31")
    assert job.run(*remote).units_made == 2
    assert job.run(*remote).units_made == 0

    late = write_lai(job.lai, day(2017, 201), 70)
    s3.put(str(late), f"bucket/lai/{late.name}")
    s3.rm("bucket/cube.zarr/wai/c/0/0/0")
    assert cli("verify", store).status == 1
    assert job.run(*remote).units_made == 2
    assert cli("status", store).status == 0
    job.run(f"inputs.clumping.path={clumping}")
    xr.testing.assert_equal(fapar.open(store), fapar.open(job.store))
    assert not any(
        os.environ["AWS_SECRET_ACCESS_KEY"].encode() in content
        for content in s3.cat(s3.find("bucket/cube.zarr")).values()
    )
    assert job.run(*remote, overwrite=True).units_made == 4


def test_claims_and_foreign_objects_on_s3(job, s3):
    files = StoreFiles("s3://bucket/cube.zarr")
    with claimed(files):
        assert not files.create("ledger/claims/0", b"")
        with pytest.raises(fapar.FaparError, match="another run is writing"):
            job.run(f"output.path={files.root}")
    s3.pipe("bucket/thesis/one.tex", b"precious")
    with pytest.raises(fapar.RecipeError, match="never overwritten"):
        job.run("output.path=s3://bucket/thesis", overwrite=True)


def test_an_absent_bucket_is_named(job, s3):
    with pytest.raises(fapar.FaparError, match="s3://absent/cube"):
        job.run("output.path=s3://absent/cube.zarr")
