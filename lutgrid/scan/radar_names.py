"""Telling radars apart, since two may share a name and one may report a wandering position."""

import re
from dataclasses import dataclass, field

from lutgrid.errors import warn
from lutgrid.geometry.site import Site

# Metres within which two positions are one radar's.
_SAME_PLACE = 1000.0
# Metres along the ground, and in altitude, that are jitter. A table allows as much.
_JITTER, _ALTITUDE_JITTER = 25.0, 5.0
_BY_POSITION = re.compile(r"[\d.]+[NS][\d.]+[EW]")


def position_name(site: Site) -> str:
    """The name of a radar whose files give none."""
    north, east = "NS"[site.latitude < 0], "EW"[site.longitude < 0]
    return f"{abs(site.latitude):.3f}{north}{abs(site.longitude):.3f}{east}"


def steadied(site: Site, usual: Site) -> Site:
    """A site without its jitter about the usual one."""
    if site == usual or site.distance_to(usual) > _JITTER:
        return site
    level = abs(site.altitude - usual.altitude) <= _ALTITUDE_JITTER
    return usual if level else Site(usual.longitude, usual.latitude, site.altitude)


@dataclass
class RadarNames:
    """The radars met so far: the name in each one's files and its site, by its label.

    ``stands`` has the last few sites from which each has reported.
    """

    known: dict[str, tuple[str, Site]] = field(default_factory=dict)
    stands: dict[str, list[Site]] = field(default_factory=dict)

    def is_at(self, label: str, site: Site) -> bool:
        """Whether a site can be that of a known radar."""
        return self.known[label][1].distance_to(site) < _SAME_PLACE

    def label(self, name: str, site: Site) -> str:
        """The radar's name; with its position added, if another radar had that name first."""
        for label, (other, _) in self.known.items():
            alike = name == other or all(map(_BY_POSITION.fullmatch, (name, other)))
            if alike and self.is_at(label, site):
                return label
        label = f"{name}_{position_name(site)}" if name in self.known else name
        if label != name:
            warn(
                f"A radar named {name} reports from {site}, far from {self.known[name][1]}. It "
                f"goes by {label}. If it is the same radar, give its site."
            )
        self.known[label] = name, site
        return label

    def place(self, name: str, site: Site) -> tuple[str, Site]:
        """The radar's label, and its site without jitter. A move is told once."""
        label = self.label(name, site)
        stands = self.stands.setdefault(label, [self.known[label][1]])
        for stand in stands:
            if steadied(site, stand) == stand:
                return label, stand
        near = next((each for each in stands if site.distance_to(each) <= _JITTER), None)
        if near is None:
            apart = site.distance_to(stands[-1])
            warn(f"The site of {label} has moved by {apart:.0f} m, to {site}.")
        steady = site if near is None else steadied(site, near)
        stands[1:] = [*stands[1:][-7:], steady]
        return label, steady
