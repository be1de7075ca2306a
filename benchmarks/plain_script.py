"""The yardstick: the 11 FAPAR layers as a capable user would script them, in xarray, Dask and NumPy.

It has no quality layer, checks or resume.   python -m benchmarks.plain_script INPUTS OUT.zarr
"""

import sys
from pathlib import Path

import dask.array as da
import numpy as np
import rasterio
import xarray as xr
from distributed import Client
from pyhdf.SD import SD
from scipy.special import expn
from zarr.codecs import ZstdCodec

STRIP = 100
WHITE_SKY = (2 * expn(3, np.linspace(0, 20, 20_001))).astype("f4")


def year_of(folder: Path, layer: str, dtype: str) -> xr.DataArray:
    paths = sorted(map(str, folder.glob("*.hdf")))

    def strip(block_id: tuple[int, int, int]) -> np.ndarray:
        rows = slice(block_id[1] * STRIP, (block_id[1] + 1) * STRIP)
        return np.array([SD(path).select(layer)[rows, :] for path in paths])

    chunks = ((len(paths),), (STRIP,) * (2400 // STRIP), (2400,))
    return xr.DataArray(da.map_blocks(strip, chunks=chunks, meta=np.empty((0, 0, 0), dtype)), dims=("time", "y", "x"))


def in_strips(values: np.ndarray, dims: tuple[str, str] = ("y", "x")) -> xr.DataArray:
    return xr.DataArray(values.astype("f4"), dims=dims).chunk(y=STRIP)


def white_sky(depth: xr.DataArray) -> xr.DataArray:
    table = depth.data.map_blocks(
        lambda block: WHITE_SKY[np.rint(1000 * np.nan_to_num(block)).astype("i4")], dtype="f4"
    )
    return depth.copy(data=table).where(depth.notnull())


def cosine_of_zenith(dates: int) -> xr.DataArray:
    latitude = np.radians(np.linspace(40, 30, 2400))
    declination = -0.409 * np.cos(2 * np.pi * (8 * np.arange(dates) + 14.5) / 365)
    sines, cosines = np.outer(np.sin(declination), np.sin(latitude)), np.outer(np.cos(declination), np.cos(latitude))
    return in_strips(sines + cosines * np.cos(np.radians(22.5)), ("time", "y"))


def layers(inputs: Path) -> xr.Dataset:
    counts = year_of(inputs / "MCD15A2H", "Lai_500m", "u1")
    lai = (counts * np.float32(0.1)).where(counts <= 100)
    albedo = year_of(inputs / "MCD43A3", "Albedo_WSA_vis", "i2") * np.float32(0.001)
    cover = SD(str(next((inputs / "MCD12Q1").glob("*.hdf")))).select("LC_Type1")[:]
    woody = in_strips(np.select([cover == code for code in range(1, 6)], [0.185, 0.18, 0.3, 0.158, 0.1715]))
    with rasterio.open(inputs / "clumping.tif") as raster:
        ci = in_strips(raster.read(1, masked=True).filled(70) / 100)
    mu = cosine_of_zenith(lai.sizes["time"])

    wai = lai.max("time") * woody / (1 - woody)
    depths = 0.44 * ci * lai, 0.455 * ci * wai
    diffuse = [white_sky(depth) for depth in depths]
    both = diffuse[0] * diffuse[1]
    soil = (albedo - 0.025 * (1 - np.exp(-0.5 * ci * (lai + wai)))) / both**2
    soil = soil.where((soil > 0.02) & (soil < 0.3), 0.15)
    fvc = 1 - np.exp(-0.5 * ci * lai)
    cube = xr.Dataset()
    for sky, pure, (leaves, wood) in (("black", 0.02, [np.exp(-d / mu) for d in depths]), ("white", 0.025, diffuse)):
        entering = 1 - pure * fvc
        down, up = entering * (1 - leaves * wood), entering * leaves * wood * soil * (1 - both)
        green = lai * (down / (lai + leaves * wai + 1e-9) + up * wood / (wai + wood * lai + 1e-9))
        cube[f"fapar_green_{sky}_sky"], cube[f"fapar_canopy_{sky}_sky"] = green, down + up
        cube[f"fapar_woody_{sky}_sky"] = np.maximum(down + up - green, 0)
        cube[f"fapar_nowai_{sky}_sky"] = entering * (1 - leaves * (1 - soil * (1 - diffuse[0])))
    depth = 0.4687 * ci * lai
    black, white = 1 - np.exp(-depth / mu), 1 - white_sky(depth)
    total = black + (white - black) * (1 - np.exp(-0.2326 / mu**0.925))
    return cube.assign(fapar_glass_black_sky=black, fapar_glass_white_sky=white, fapar_glass_total=total)


if __name__ == "__main__":
    cube = layers(Path(sys.argv[1])).transpose("time", "y", "x")
    stored = {"dtype": "u2", "scale_factor": np.float32(0.001), "_FillValue": 65535}
    stored |= {"chunks": (1, STRIP, 2400), "compressors": ZstdCodec(level=1)}
    with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"):
        cube.to_zarr(sys.argv[2], mode="w", consolidated=False, encoding=dict.fromkeys(cube, stored))
