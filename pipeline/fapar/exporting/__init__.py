"""A cube, or a part of it, in formats that other tools read."""
