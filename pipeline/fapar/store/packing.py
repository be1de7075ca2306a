"""Physical values as stored integers. Nothing wraps around."""

from typing import Any, NamedTuple

import numpy as np

from fapar.common.errors import FaparError
from fapar_products import Output
from fapar_products.kernels import compiled_by_type, kernel_input, prefer_wide_vectors

# Round numbers of steps, which leave the type's highest value free to mean missing.
_STEPS = {"uint8": 250, "uint16": 65_000}
_COARSEST_IN_UINT8 = 4


class Packing(NamedTuple):
    """stored = round((value - offset) / scale), from 0 to `steps`. Without a scale, values are kept as they are."""

    dtype: str
    fill: Any
    scale: float | None = None
    offset: float = 0
    steps: int = 0

    def attrs(self) -> dict[str, Any]:
        """The CF attributes that undo the packing."""
        if self.scale is None:
            return {}
        scaling = {"scale_factor": self.scale, "add_offset": self.offset}
        # Not CF's `valid_range`: xarray keeps that on unpacked values, and other tools then mask by it.
        return {**scaling, "packed_range": [0, self.steps], "_FillValue": self.fill}

    def pack(self, values: np.ndarray, name: str) -> np.ndarray:
        """The stored form of a block, or FaparError if a value lies outside the declared range."""
        if self.scale is None:
            return values
        flat = kernel_input(values, "f4")
        stored = np.empty(flat.size, self.dtype)
        constants = map(np.float32, (self.offset, 1 / self.scale, self.steps, self.fill))
        if _pack(stored, flat, *constants):
            raise FaparError(
                f"{name} runs from {np.nanmin(values):g} to {np.nanmax(values):g}, outside its declared range of "
                f"{self.offset:g} to {self.offset + self.scale * self.steps:g}; check the inputs and parameters"
            )
        return stored.reshape(values.shape)


def packing_for(output: Output, dtype: str, offset_classes: bool = False) -> Packing:
    """The recipe's type, at the output's precision or the finest that fits its range.

    Under uint8, a variable that would lose more than FAPAR does stays uint16. Classes are stored as their own
    codes, for readers that apply no offset; `offset_classes` counts them from 0, as format 1 did.
    """
    if dtype == "float32":
        return Packing(dtype, np.nan)
    low, high = output.valid_range
    if "flag_values" in output.attrs and not offset_classes:
        low = 0
    if (high - low) / _STEPS[dtype] > _COARSEST_IN_UINT8 * output.precision:
        dtype = "uint16"
    scale = float(max(output.precision, (high - low) / _STEPS[dtype]))
    return Packing(dtype, int(np.iinfo(dtype).max), scale, float(low), round((high - low) / scale))


@compiled_by_type
def _pack(stored: np.ndarray, values: np.ndarray, offset: Any, per_step: Any, steps: Any, fill: Any) -> Any:
    prefer_wide_vectors()  # type: ignore[call-arg]
    outside = False
    for i in range(values.size):
        step = np.rint((values[i] - offset) * per_step)
        outside |= (step < np.float32(0)) | (step > steps)
        stored[i] = np.int32(step if (step >= np.float32(0)) & (step <= steps) else fill)
    return outside
