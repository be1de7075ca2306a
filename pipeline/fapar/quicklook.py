"""One picture of a cube: maps through the year, and each variable's mean course."""

from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.figure import Figure

_MAPS = 4
_MOST_PIXELS = 600


def save_quicklook(cube: xr.Dataset, path: Path) -> None:
    """Draw the first black-sky variable on four dates, above the mean of each black-sky variable."""
    names = [str(name) for name in cube.data_vars if str(name).startswith("fapar_")]
    names = (
        sorted((name for name in names if name.endswith("black_sky")), key=lambda name: "green" not in name) or names
    )
    step = -(-max(cube.sizes["y"], cube.sizes["x"]) // _MOST_PIXELS)
    thinned = cube[names].thin(y=step, x=step)
    figure = Figure(figsize=(12, 6.4), layout="constrained")
    axes = figure.subplot_mosaic([list(range(_MAPS)), ["course"] * _MAPS], height_ratios=(1.2, 1))
    dates = np.linspace(0, cube.sizes["time"] - 1, 2 * _MAPS + 1)[1::2].round().astype(int)
    colours = colormaps["viridis"].with_extremes(bad="0.88")
    for place, date in enumerate(dates):
        layer = thinned[names[0]].isel(time=date)
        image = axes[place].imshow(layer, cmap=colours, vmin=0, vmax=1, interpolation="nearest")
        axes[place].set(title=str(layer.time.dt.date.item()), xticks=[], yticks=[])
    figure.colorbar(image, ax=[axes[place] for place in range(_MAPS)], label=names[0], shrink=0.85)
    for name, course in thinned.mean(("y", "x")).compute().items():
        axes["course"].plot(course.time, course, label=str(name).removeprefix("fapar_").replace("_", " "))
    axes["course"].set(ylabel="mean FAPAR (fraction)", ylim=(0, 1))
    axes["course"].legend(ncols=len(names), frameon=False, loc="upper center")
    figure.suptitle(cube.attrs["title"], parse_math=False)
    figure.savefig(path, dpi=100)
