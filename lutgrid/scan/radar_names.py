"""Telling radars apart, since two may share a name and one may report a wandering position."""

import re
from dataclasses import dataclass, field

from lutgrid.geometry.site import Site

# Metres within which two positions are one radar's.
_SAME_PLACE = 1000.0
_BY_POSITION = re.compile(r"[\d.]+[NS][\d.]+[EW]")


def position_name(site: Site) -> str:
    """The name of a radar whose files give none."""
    north, east = "NS"[site.latitude < 0], "EW"[site.longitude < 0]
    return f"{abs(site.latitude):.3f}{north}{abs(site.longitude):.3f}{east}"


@dataclass
class RadarNames:
    """The radars met so far: the name in each one's files and its site, by its label."""

    known: dict[str, tuple[str, Site]] = field(default_factory=dict)

    def label(self, name: str, site: Site) -> str:
        """The radar's name; with its position added, if another radar had that name first."""
        for label, (other, place) in self.known.items():
            alike = name == other or all(map(_BY_POSITION.fullmatch, (name, other)))
            if alike and place.distance_to(site) < _SAME_PLACE:
                return label
        label = f"{name}_{position_name(site)}" if name in self.known else name
        self.known[label] = name, site
        return label
