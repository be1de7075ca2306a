"""A cube on S3, against moto's server on loopback."""

import pandas as pd

import fapar
from store.test_s3 import s3  # noqa: F401
from support.places import site_at


def test_a_cube_on_s3_gives_what_its_local_copy_does(utm, s3):  # noqa: F811
    s3.put(str(utm.path), "bucket/cube.zarr", recursive=True)
    remote, sites = "s3://bucket/cube.zarr", pd.DataFrame([site_at(utm.data, 40, 40)])
    pd.testing.assert_frame_equal(fapar.extract(remote, sites, km=1), fapar.extract(utm.path, sites, km=1))
    assert fapar.compare(remote, utm.path, resolution=0.02).statistics.rmse["all"] == 0
