"""Catchments, points, rasters and registries from users' files."""
