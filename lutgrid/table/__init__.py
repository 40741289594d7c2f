"""The table, its zarr store and cache, and the applier."""
