"""A Dataset as a user hands it back: masked, clipped, thinned, turned or cut down to one variable."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from fapar.common.errors import RecipeError
from fapar.grid.geometry import Grid
from fapar.grid.periods import period_holding
from fapar.grid.places import grid_from_centres
from fapar.grid.tiles import snapped
from fapar.reading.dates import Dates
from fapar.reading.variables import Variable
from fapar.store.coordinates import GRID_MAPPING
from fapar_products.flags import FLAG_LAYERS

_CURE = "Give what `fapar.open` or `fapar.build` returns, changed only by such steps as `where`, `sel` and `rio.clip`."


@dataclass(frozen=True)
class HeldArray:
    """A Dataset's variable, lazy or in memory, read as a store's is: float32, or whole numbers for flags."""

    values: xr.Variable
    variable: Variable
    origin: tuple[int, ...] = (0, 0, 0)

    @classmethod
    def of(cls, array: xr.DataArray) -> "HeldArray":
        name, per, attrs = str(array.name), array.dims[0], dict(array.attrs)
        if "scale_factor" in attrs:
            raise RecipeError(f"the Dataset's `{name}` is still packed in integers. {_CURE}")
        if name in FLAG_LAYERS and "flag_masks" not in attrs:
            raise RecipeError(f"the Dataset's `{name}` has lost the attributes that name its flags. {_CURE}")
        if "flag_masks" in attrs:
            dtype, fill = (FLAG_LAYERS[name].dtype, FLAG_LAYERS[name].fill) if name in FLAG_LAYERS else ("u4", 0)
            return cls(array.variable, Variable(name, per, attrs, np.dtype(dtype), fill))  # type: ignore[arg-type]
        return cls(array.variable, Variable(name, per, attrs, np.dtype("f4"), np.nan))  # type: ignore[arg-type]

    @property
    def chunks(self) -> tuple[int, ...]:
        return tuple(map(max, self.values.chunks)) if self.values.chunks else (1, 1, 1)

    def cut(self, box: tuple[slice, ...]) -> "HeldArray":
        """Only this box, which keeps its indices in the whole."""
        own = tuple(slice(s.start - first, s.stop - first) for s, first in zip(box, self.origin, strict=True))
        return HeldArray(self.values[own], self.variable, tuple(each.start for each in box))

    def __getitem__(self, box: tuple[slice, ...]) -> np.ndarray:
        values = self.cut(box).values.compute(scheduler="synchronous").values
        if self.variable.flags and values.dtype.kind == "f":  # Masking turns flags into floats.
            values = np.where(np.isnan(values), self.variable.fill, values)
            if (values % 1).any():
                raise RecipeError(f"the Dataset's `{self.variable.name}` holds means of flags; drop that variable")
        elif (no_value := self.variable.attrs.get("_FillValue")) is not None and not self.variable.flags:
            values = np.where(values == no_value, np.nan, values)
        return values.astype(self.variable.dtype, copy=False)


def tidied(given: xr.Dataset | xr.DataArray) -> xr.Dataset:
    """With dates in order, north up, and each variable by date or year, row and column."""
    cube = given.to_dataset(name=given.name or "value") if isinstance(given, xr.DataArray) else given
    if lacking := [name for name in ("time", "y", "x", GRID_MAPPING) if name not in cube.variables]:
        raise RecipeError(f"the Dataset has no `{lacking[0]}`. {_CURE}")
    if cube.x.ndim != 1 or cube.y.ndim != 1 or not (cube.x.size and cube.y.size and cube.time.size):
        raise RecipeError("the Dataset holds no map; select at least one date, and rows and columns by slices")
    if cube.time.dtype.kind != "M" or len(np.unique(cube.time)) < cube.time.size:
        raise RecipeError(f"the Dataset's `time` does not hold dates, each of them once. {_CURE}")
    cube = _with_axes(cube.set_coords([name for name in (GRID_MAPPING, "time_bnds") if name in cube]))
    for axis, ascending in (("time", True), ("year", True), ("x", True), ("y", False)):
        index = cube.indexes.get(axis)
        if index is not None and not (index if ascending else index[::-1]).is_monotonic_increasing:
            cube = cube.sortby(axis, ascending=ascending)
    if "year" in cube.dims and (absent := set(cube.time.dt.year.values) - set(cube.year.values)):
        raise RecipeError(f"the Dataset has dates in {min(absent)}, and its `year` lacks that year; select both alike")
    return cube.assign({name: _as_layers(array, cube) for name, array in cube.data_vars.items()})


def _with_axes(cube: xr.Dataset) -> xr.Dataset:
    """Choosing one date or year takes its axis away, and with it the sign of which variables are per year."""
    dropped = [axis for axis in ("time", "year") if axis in cube.coords and axis not in cube.dims]
    labels = {axis: cube[axis].variable.set_dims(axis) for axis in dropped}
    if "time" in dropped and "time_bnds" in cube.coords:
        labels["time_bnds"] = cube.time_bnds.variable.set_dims(("time", *cube.time_bnds.dims))
    layers = {}
    for name, array in cube.data_vars.items():
        if dropped and set(array.dims) == {"y", "x"}:
            dated = array.attrs.keys() & {"ancillary_variables", "flag_masks"}
            layers[name] = array.variable.set_dims((dropped[0 if dated else -1], *array.dims))
    return cube.drop_vars(list(labels)).assign_coords(labels).assign(layers)


def _as_layers(array: xr.DataArray, cube: xr.Dataset) -> xr.Variable:
    """A mask by date gives the per-year variables a `time` too, and a mask by year gives the others a `year`."""
    axes = [axis for axis in array.dims if axis not in ("y", "x")]
    if axes == ["time", "year"]:
        array = array.sel(year=cube.time.dt.year)
    elif axes == ["year", "time"]:
        array = array.where(cube.time.dt.year == cube.year).max("time", keep_attrs=True)
    elif axes not in (["time"], ["year"]) or array.ndim != 3:
        dims = ", ".join(map(str, array.dims))
        raise RecipeError(f"the Dataset's `{array.name}` is by ({dims}), not by time or year, y and x; drop it")
    return array.variable.transpose(axes[0], "y", "x")


def grid_of(cube: xr.Dataset) -> Grid:
    """By its coordinates: the grid mapping of a clipped cube may still give the corner of the whole."""
    mapping = cube[GRID_MAPPING].attrs
    terms = [float(term) for term in mapping.get("GeoTransform", "").split()]
    sizes = (abs(terms[1]), -abs(terms[5])) if terms else None
    try:
        grid = grid_from_centres(mapping["crs_wkt"], cube.x.values, cube.y.values, sizes)
    except (KeyError, ValueError) as error:
        fault = "it has no coordinate system" if isinstance(error, KeyError) else error
        raise RecipeError(f"cannot place the Dataset: {fault}. {_CURE}") from None
    stated = Grid(grid.crs, terms[0], terms[3], grid.dx, grid.dy, *grid.shape) if terms else grid
    return stated if grid.place_in(stated) == grid.whole else snapped(grid)


def dates_of(cube: xr.Dataset) -> Dates:
    """Choosing one variable drops `time_bnds`, but a period's first day implies its last."""
    start, a_day = cube.time.values.astype("M8[D]"), np.timedelta64(1, "D")
    if "time_bnds" in cube.variables:
        bounds = cube.time_bnds.variable.compute(scheduler="synchronous").values
        return Dates(start, np.maximum(bounds.max(axis=1).astype("M8[D]"), start + a_day))
    if "scene" in cube.time.attrs.get("long_name", ""):
        return Dates(start, start + a_day)
    periods = Dates.of_periods([period_holding(day) for day in start.tolist()])
    if (periods.start != start).any():
        raise RecipeError(f"the Dataset's dates do not start 8-day periods, and it has no `time_bnds`. {_CURE}")
    return periods
