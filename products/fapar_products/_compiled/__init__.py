"""The machinery that turns scalar equations into compiled, chunkwise array functions."""
