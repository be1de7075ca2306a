"""The equations, one module for each model."""
