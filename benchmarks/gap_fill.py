"""The error and cost of gap filling on the real h17v03 year: a tenth of the good values are hidden.

python -m benchmarks.gap_fill [FOLDER of its MCD15A2 granules]
"""

import os
import sys
import time
from pathlib import Path

import numpy as np

import fapar
from fapar_products import Quality, fill_gaps


def main(folder: Path) -> None:
    cube = fapar.build(
        {
            "inputs": {"lai": {"path": folder, "quality": "main"}},
            "products": {"glass": {"variables": ["lai"]}},
            "output": {"path": "unused.zarr"},
        }
    ).compute()
    land = cube.lai.notnull().any("time").values
    lai, flags = cube.lai.values[:, land], cube.quality.values[:, land]
    weights = np.where(flags & Quality.SNOW, 0.5, 1).astype("f4")
    hidden = ~np.isnan(lai) & (np.random.default_rng(0).random(lai.shape) < 0.1)
    shown = np.where(hidden, np.float32(np.nan), lai)
    print(f"{land.sum():,} pixels, {np.isnan(lai).mean():.0%} of their dates empty, {hidden.sum():,} values hidden")
    print(f"each pixel's own mean: RMSE {np.sqrt(np.nanmean(((np.nanmean(shown, 0) - lai)[hidden]) ** 2)):.2f}")
    for method in ("linear", "whittaker"):
        fill_gaps(shown[:, :9], method, weights=weights[:, :9])
        start = time.process_time()
        filled = fill_gaps(shown, method, weights=weights)
        cost = (time.process_time() - start) / lai.size * 1e9
        error = (filled - lai)[hidden]
        print(
            f"{method}: RMSE {np.sqrt(np.nanmean(error**2)):.2f}, bias {np.nanmean(error):+.2f}, median absolute "
            f"error {np.nanmedian(abs(error)):.2f}; {cost:.0f} ns a pixel-date"
        )


if __name__ == "__main__":
    data = Path(os.environ.get("FAPAR_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
    main(Path(sys.argv[1]) if sys.argv[1:] else data / "h17v03-2012" / "MCD15A2")
