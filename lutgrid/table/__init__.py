"""The table as users hold it, its zarr store and its cache."""
