"""Compiled, chunkwise array functions. The engine compiles its own loops through the names below."""

from fapar_products.kernels.internals import prefer_wide_vectors, preload_compiler
from fapar_products.kernels.jit import compiled, compiled_by_type, inlined, kernel_cube, kernel_input

__all__ = [
    "compiled",
    "compiled_by_type",
    "inlined",
    "kernel_cube",
    "kernel_input",
    "prefer_wide_vectors",
    "preload_compiler",
]
