"""Where radars stand, for the formats that name a station and give no position."""

from functools import cache
from importlib.resources import files

from lutgrid.geometry.site import Site


@cache
def _stations() -> dict[str, tuple[str, Site]]:
    lines = files("lutgrid.io.radar").joinpath("stations.txt").read_text("ascii").splitlines()
    rows = [line.split() for line in lines if not line.startswith("#")]
    return {row[0]: ((row[4:] or row)[0], Site(*map(float, row[1:4]))) for row in rows}


def station(identifier: str) -> tuple[str, Site]:
    """A listed radar's name and site. Any other keeps its identifier, and has no known site."""
    return _stations().get(identifier, (identifier, Site(0, 0)))


def name_at(site: Site) -> str:
    """The name of the listed radar within 200 m of a position, or an empty one."""
    near = [
        (site.distance_to(listed), name)
        for name, listed in _stations().values()
        if abs(listed.latitude - site.latitude) < 0.01
    ]
    return min(near)[1] if near and min(near)[0] < 200 else ""
