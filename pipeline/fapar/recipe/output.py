"""The keys under a recipe's `output`."""

from typing import Literal, Self

from pydantic import Field, PositiveInt, model_validator

from fapar.recipe.fields import Location
from fapar_products.declaration import Settings


class Shape(Settings):
    """A box of dates, rows and columns."""

    time: PositiveInt = Field(le=46, description="Dates.")
    y: PositiveInt = Field(description="Rows.")
    x: PositiveInt = Field(description="Columns.")

    @property
    def sizes(self) -> tuple[int, int, int]:
        return self.time, self.y, self.x


class OutputSettings(Settings):
    """Where and how the cube is stored."""

    path: Location = Field(description="The Zarr store: a folder, or an s3:// address.")
    chunks: Shape | None = Field(None, description="The piece that a reader decompresses at once.")
    shards: Shape | None = Field(None, description="The piece kept in one file: a multiple of `chunks`.")
    zarr_format: int = Field(3, ge=2, le=3, description="3, or 2 for GDAL before 3.12.")
    compressor: Literal["zstd", "lz4", "gzip", "none"] = Field("zstd", description="`lz4` is Blosc with bit shuffling.")
    compression_level: int = Field(1, ge=1, le=9, description="Higher is smaller and slower.")
    dtype: Literal["uint16", "uint8", "float32"] = Field(
        "uint16", description="FAPAR in steps of 0.001, in steps of 0.004, or unrounded."
    )

    @model_validator(mode="after")
    def _shards_hold_whole_chunks(self) -> Self:
        if self.shards is None:
            return self
        if self.zarr_format == 2:
            raise ValueError("`shards` need `zarr_format: 3`")
        if self.chunks is None or any(s % c for s, c in zip(self.shards.sizes, self.chunks.sizes, strict=True)):
            raise ValueError("give `chunks` that divide `shards` along time, y and x")
        return self
