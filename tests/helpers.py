"""Scans, and arithmetic that owes nothing to the code under test."""

import csv
from pathlib import Path

import numpy as np
import shapely

import lutgrid
from lutgrid.testing import make_scan, write_odim

ROOT = Path(__file__).parents[1]
SITE = lutgrid.Site(5.0, 50.0, 100.0)
AEQD = "+proj=aeqd +lat_0=50 +lon_0=5 +datum=WGS84"
METHODS = ("window", "nearest", "bilinear", "sprint", "reorder", "barnes", "area", "quality")
RADIUS = 4 / 3 * 6_371_000


def scan_of(fields=None, **options):
    """A scan out to 30 km."""
    if fields is not None and not isinstance(fields, dict):
        fields = {"DBZH": fields}
    return make_scan(fields, **{"gates": 60, "gate_length": 500} | options)


def scan_file(path, fields=None, minutes=0.0, **options):
    time = np.datetime64("2024-06-01T12:00:00") + np.timedelta64(round(minutes * 60), "s")
    write_odim(scan_of(fields, time=time, **options), path)
    return Path(path)


def square(half=30_000, resolution=1000, **options):
    return lutgrid.Grid(extent=(-half, -half, half, half), resolution=resolution, **options)


def gridded(scan, target=None, field="DBZH", apply=None, **plan):
    table = lutgrid.plan(scan, target or square(), **plan)
    return table.apply(scan, fields=field, **{"quality": False} | (apply or {}))[field]


def polar_of(result):
    """Each cell's distance and azimuth on a radar-centred grid."""
    x, y = np.meshgrid(result["x"], result["y"])
    return np.hypot(x, y), np.degrees(np.arctan2(x, y)) % 360


def beam(slant_range, elevation):
    """Ground distance and height by Doviak and Zrnic's equations 2.28b and 2.28c."""
    tilt = np.radians(elevation)
    height = np.sqrt(slant_range**2 + RADIUS**2 + 2 * slant_range * RADIUS * np.sin(tilt)) - RADIUS
    return RADIUS * np.arcsin(slant_range * np.cos(tilt) / (RADIUS + height)), height


def noise(shape=(360, 60), seed=0, low=0, high=50):
    return np.random.default_rng(seed).uniform(low, high, shape)


def dbz_of(rate):
    return 10 * np.log10(200 * rate**1.6)


def boxes(*bounds, ids=None):
    """Catchments from (xmin, ymin, xmax, ymax) in km from the usual site."""
    return lutgrid.Basins([shapely.box(*np.multiply(b, 1000)) for b in bounds], crs=AEQD, ids=ids)


def geojson(path, basins):
    features = ",".join(
        f'{{"type":"Feature","properties":{{"name":"{name}"}},"geometry":{shapely.to_geojson(p)}}}'
        for name, p in zip(basins.ids, basins.polygons, strict=True)
    )
    Path(path).write_text(f'{{"type":"FeatureCollection","features":[{features}]}}', "utf-8")
    return Path(path)


def rows_of(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))
