"""Reflectance scenes: Landsat Collection 2 Level 2 as downloaded, or any GeoTIFF that a recipe describes."""
