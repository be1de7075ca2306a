"""What the models compute on, and how a NumPy function is applied to it."""

from collections.abc import Callable, Sequence
from functools import partial
from operator import getitem
from typing import Any, TypeAlias, TypeVar

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

Values: TypeAlias = float | np.number | Sequence[float] | np.ndarray | pd.Series | pd.DataFrame | xr.DataArray
"""A number, or many. A DataArray may be lazy. NaN, or a mask, means that there is no value."""

Array = TypeVar("Array", np.ndarray, xr.DataArray)
"""For plain arithmetic, which gives what it gets."""


def as_floats(values: Values, dtype: str = "f4") -> np.ndarray:
    """A plain float array, with NaN for masked elements."""
    if isinstance(values, np.ma.MaskedArray):
        return np.ma.filled(values.astype(dtype), np.nan)
    return np.asarray(values, dtype)


def elementwise(function: Callable[..., Any], *inputs: Values | str, dtype: str | Sequence[str] = "f4") -> Any:
    """Apply a NumPy function to numbers, arrays and DataArrays, lazily if any is lazy.

    A function with several results takes a `dtype` for each. The results are DataArrays if any input is one.
    """
    if any(isinstance(values, pd.Series | pd.DataFrame) for values in inputs):
        # xarray would take it for a dictionary, and give rows with one label one value.
        raise TypeError("a function that takes pandas objects must be `labelled`")
    dtypes = [dtype] if isinstance(dtype, str) else list(dtype)
    by_block = partial(_by_block, function, dtypes)
    return xr.apply_ufunc(by_block, *inputs, output_core_dims=[()] * len(dtypes), dask="allowed", keep_attrs=False)


def _by_block(function: Callable[..., Any], dtypes: list[str], *arrays: Any) -> Any:
    """As xarray's `dask="parallelized"`, without the tasks that only pass a block on: a third of a unit's."""
    if not any(isinstance(array, da.Array) for array in arrays):
        return function(*arrays)
    lazy = list(map(da.asarray, arrays))
    axes = tuple(range(max(array.ndim for array in lazy)))
    paired = [item for array in lazy for item in (array, axes[len(axes) - array.ndim :])]
    metas = [np.empty((0,) * len(axes), dtype) for dtype in dtypes]
    results = da.blockwise(function, axes, *paired, meta=metas[0])
    if len(metas) == 1:
        return results
    return tuple(da.blockwise(getitem, axes, results, axes, i, None, meta=meta) for i, meta in enumerate(metas))
