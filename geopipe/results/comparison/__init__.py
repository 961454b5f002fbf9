"""Stored results against other results: `geopipe diff` and `geopipe verify`."""
