"""The lazy xarray graph: inputs, then each product, then `quality`. There is no other way through."""
