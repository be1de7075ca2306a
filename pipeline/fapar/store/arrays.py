"""The Zarr array of each data variable: its shape, chunks, codecs and packing."""

from typing import Any, NamedTuple

import numcodecs
import zarr
from zarr.codecs import BloscCodec, GzipCodec, ZstdCodec

from fapar.planning.layout import Layout
from fapar.planning.plan import Plan
from fapar.recipe.output import OutputSettings
from fapar.store.packing import Packing, packing_for
from fapar_products.flags import FLAG_LAYERS

_BLOSC_BLOCK = 256 * 1024


class ArraySpec(NamedTuple):
    """All that a worker needs to encode a variable's chunks without reading the store."""

    name: str
    dims: tuple[str, str, str]
    shape: tuple[int, int, int]
    chunks: tuple[int, int, int]
    shards: tuple[int, int, int] | None
    packing: Packing
    storage: OutputSettings

    @property
    def file_shape(self) -> tuple[int, int, int]:
        return self.shards or self.chunks

    @property
    def holds_flags(self) -> bool:
        return self.name in FLAG_LAYERS

    @property
    def blosc(self) -> numcodecs.Blosc | None:
        """The array's compressor, if that is Blosc."""
        return _blosc(self.storage, self.name)

    def key(self, index: tuple[int, ...]) -> str:
        """The file of the chunk, or shard, with this index."""
        return "/".join([self.name, *(["c"] if self.storage.zarr_format == 3 else []), *map(str, index)])

    def create(self, store: Any, attrs: dict[str, Any] | None = None, **changes: Any) -> zarr.Array:
        """Declare the array in a Zarr store."""
        options = {"shape": self.shape, "chunks": self.chunks, "shards": self.shards} | changes
        attrs = (attrs or {}) | self.packing.attrs()
        options["compressors"] = _compressor(self.storage, self.name)
        return create_array(
            store, self.name, self.dims, self.packing.dtype, self.packing.fill, attrs, self.storage, **options
        )


def array_specs(plan: Plan, layout: Layout | None = None) -> dict[str, ArraySpec]:
    """One for each data variable, in the plan's layout or another."""
    recipe, laid_out = plan.recipe, layout or plan.layout

    def spec(name: str, per: str, packing: Packing) -> ArraySpec:
        chunks, shards, length = laid_out.chunks, laid_out.shards, len(laid_out.periods)
        if per == "year":
            chunks, shards, length = (1, *chunks[1:]), shards and (1, *shards[1:]), len(laid_out.years)
        return ArraySpec(name, (per, "y", "x"), (length, *laid_out.grid.shape), chunks, shards, packing, recipe.storage)

    specs = [
        spec(name, output.per, packing_for(output, recipe.storage.dtype, plan.legacy.offset_classes))
        for name, output in recipe.outputs.items()
    ]
    specs += [spec(name, "time", Packing(layer.dtype, layer.fill)) for name, layer in plan.flag_layers.items()]
    return {item.name: item for item in specs}


def create_array(
    store: Any,
    name: str,
    dims: tuple[Any, ...],
    dtype: Any,
    fill: Any,
    attrs: dict[str, Any],
    storage: OutputSettings,
    **options: Any,
) -> zarr.Array:
    """Declare an array the way xarray and GDAL expect it in the recipe's Zarr format."""
    options.setdefault("compressors", _compressor(storage))
    if storage.zarr_format == 3:
        options["dimension_names"] = dims
    else:
        # In version 2, Zarr's fill value is CF's.
        attrs = {key: value for key, value in attrs.items() if key != "_FillValue"}
        attrs["_ARRAY_DIMENSIONS"] = list(dims)
        options["chunk_key_encoding"] = {"name": "v2", "separator": "/"}
    return zarr.create_array(
        store,
        name=name,
        dtype=dtype,
        fill_value=fill,
        attributes=attrs,
        zarr_format=3 if storage.zarr_format == 3 else 2,
        **options,
    )


def _blosc(storage: OutputSettings, array: str) -> numcodecs.Blosc | None:
    # Few of the flags' bits vary, so shuffling them apart first is smaller and several times quicker.
    if storage.compressor == "lz4" or (storage.compressor == "zstd" and array in FLAG_LAYERS):
        # Cloud comes and goes, so zstd takes twice as long over `caution`, to save under 1% of a store.
        name = "lz4" if array == "caution" else storage.compressor
        return numcodecs.Blosc(name, storage.compression_level, numcodecs.Blosc.BITSHUFFLE, _BLOSC_BLOCK)
    return None


def _compressor(storage: OutputSettings, array: str = "") -> Any:
    name, level, is_v3 = storage.compressor, storage.compression_level, storage.zarr_format == 3
    if blosc := _blosc(storage, array):
        if is_v3:
            return BloscCodec(cname=blosc.cname, clevel=level, shuffle="bitshuffle", blocksize=blosc.blocksize)
        return blosc
    if name == "zstd":
        return ZstdCodec(level=level) if is_v3 else numcodecs.Zstd(level)
    if name == "gzip":
        return GzipCodec(level=level) if is_v3 else numcodecs.GZip(level)
    return None
