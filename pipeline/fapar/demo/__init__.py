"""Small synthetic inputs in the real formats, for `fapar demo`."""
