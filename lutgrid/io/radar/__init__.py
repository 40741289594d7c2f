"""Radar files and other libraries' objects as volumes, one module a format."""
