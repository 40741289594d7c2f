"""Gauges' series as users' files hold them."""

from pathlib import Path

from tests.helpers import SITE


def gauge_file(depths, path="gauges.csv"):
    """Write {end: {(km east, km north): mm}} for the usual day and site."""
    lines = [
        "g{},{},{},2024-06-01T{}Z,{}".format(number, *SITE.from_xy(x * 1e3, y * 1e3), end, depth)
        for end, own in depths.items()
        for number, ((x, y), depth) in enumerate(own.items())
    ]
    Path(path).write_text("\n".join(["id,lon,lat,time,depth", *lines]))
    return path
