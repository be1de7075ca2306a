"""The accuracy figures of docs/accuracy.md: `python -m validation`."""
