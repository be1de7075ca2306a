"""Download from NASA Earthdata the granules that a plan lacks."""
