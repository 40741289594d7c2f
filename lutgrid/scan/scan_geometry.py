"""The scan geometry that a table was planned for, and whether another scan fits it."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lutgrid.arrays import Array
from lutgrid.errors import InputError, MismatchError, warn
from lutgrid.geometry.beam import Beam
from lutgrid.geometry.site import Site
from lutgrid.scan.lattice import Lattice, MatchedSweep
from lutgrid.scan.normalise import map_rays
from lutgrid.scan.rays import STRAY, useful_rays
from lutgrid.scan.sweep import Sweep
from lutgrid.scan.volume import Volume, best_cut, degrees_apart, same_angle

# Metres by which a site may be off along the ground, and in altitude.
SITE_TOLERANCE = 25.0
ALTITUDE_TOLERANCE = 5.0
# Rays this share of a step off a lattice are not jitter: they sit on another one.
OTHER_LATTICE = 0.25
# Degrees by which a sweep's elevation may wander unremarked: about half a beam.
WANDER = 0.45


def require_scan(scan: object) -> None:
    """Refuse anything but a :class:`Volume`."""
    if not isinstance(scan, Volume):
        raise InputError(
            f"The scan is a {type(scan).__name__}. Pass it through lutgrid.read first, which "
            "takes a path, an xradar DataTree or a Py-ART Radar."
        )


def _refuse(difference: str) -> MismatchError:
    return MismatchError(
        f"The table does not fit the scan: {difference}. Plan a table for this scan."
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class ScanGeometry:
    """A site and one lattice for each sweep; a table's columns are their gates in turn.

    A table holds for this position alone if ``fixed_site``, and likewise for ``fixed_altitude``.
    With ``any_rays``, sweeps of any ray count are put on the lattices. ``beam_width`` is in
    degrees, and is known only to a table with terrain.
    """

    site: Site
    beam: Beam
    lattices: tuple[Lattice, ...]
    fixed_site: bool
    fixed_altitude: bool
    any_rays: bool = False
    gate_step: int = 1
    beam_width: float | None = None

    @cached_property
    def offsets(self) -> Array:
        """The first column of each lattice, and then the number of columns."""
        return np.cumsum([0, *(lattice.size for lattice in self.lattices)])

    @property
    def in_order(self) -> bool:
        """Whether the sweeps that gave the lattices had their rays in the lattices' order."""
        return all(lattice.in_order for lattice in self.lattices)

    def positions(self) -> tuple[Array, Array]:
        """Every gate's x + iy, and its height above sea level."""
        places, heights = zip(*(each.positions(self.beam) for each in self.lattices), strict=True)
        return np.concatenate(places), np.concatenate(heights) + self.site.altitude

    def _site_difference(self, site: Site) -> str | None:
        if self.fixed_site and (apart := self.site.distance_to(site)) > SITE_TOLERANCE:
            return f"the scan's site ({site}) is {apart:,.0f} m from the table's ({self.site})"
        if self.fixed_altitude and abs(site.altitude - self.site.altitude) > ALTITUDE_TOLERANCE:
            return (
                f"the scan's site has altitude {site.altitude:g} m and the table's "
                f"{self.site.altitude:g} m"
            )
        return None

    def serves(self, other: "ScanGeometry", turned: bool = False) -> bool:
        """Whether a table for this geometry is as good as one planned for the other.

        With ``turned``, it is enough that the other's rays can be put on these lattices.
        """
        if self.beam_width != other.beam_width:
            return False
        if len(self.lattices) != len(other.lattices) or self._site_difference(other.site):
            return False
        return all(
            (mine.mode, mine.cut, mine.ranges.size) == (new.mode, new.cut, new.ranges.size)
            and same_angle(mine.mode, mine.fixed_angle, new.fixed_angle)
            and not (mine.gate_difference(new.ranges) or mine.ray_difference(new.step))
            and (turned or mine.has_rays_of(new))
            for mine, new in zip(self.lattices, other.lattices, strict=True)
        )

    def match(self, scan: Volume) -> list[list[Sweep]]:
        """For each lattice, the scan's sweeps at its angle. Refuses a scan that does not fit."""
        require_scan(scan)
        if difference := self._site_difference(scan.site):
            raise _refuse(difference)
        found = [_at_angle(lattice, scan) for lattice in self.lattices]
        unplanned = [cuts for cuts in scan.cuts if not any(cuts is each for each in found)]
        unplanned = [cuts for cuts in unplanned if cuts[0].mode == self.lattices[0].mode]
        if not any(found) or (unplanned and not all(found)):
            name = "elevation" if self.lattices[0].mode == "ppi" else "RHI azimuth"
            planned = ", ".join(f"{lattice.fixed_angle:g}" for lattice in self.lattices)
            there = ", ".join(f"{cuts[0].fixed_angle:g} ({cuts[0].mode})" for cuts in scan.cuts)
            raise _refuse(f"the table's {name} is {planned} degrees and the scan has {there}")
        if unplanned and len(self.lattices) > 1:
            angles = ", ".join(f"{cuts[0].fixed_angle:g}" for cuts in unplanned)
            warn(f"The table leaves out the scan's sweeps at {angles} degrees. Plan a new one.")
        return found

    def matched(self, lattice: Lattice, cuts: Sequence[Sweep], name: str) -> MatchedSweep | None:
        """The cut that gives a field to a lattice, or None if none has that field."""
        chosen = lattice.cut is not None and lattice.cut < len(cuts)
        sweep = best_cut(cuts, name, cuts[lattice.cut or 0] if chosen else None)
        return None if sweep is None else self.fit(lattice, sweep)

    def fit(self, lattice: Lattice, sweep: Sweep) -> MatchedSweep:
        """Match a sweep's rays to a lattice. Refuses other gates, or another ray count."""
        ranges = sweep.range[:: self.gate_step]
        where = f"at {sweep.fixed_angle:g} degrees"
        if difference := lattice.gate_difference(ranges):
            raise _refuse(f"{where} {difference}")
        if ranges.size > lattice.ranges.size:
            warn(
                f"The table ends at {lattice.ranges[-1] / 1000:g} km, but the sweep {where} goes "
                f"on to {ranges[-1] / 1000:g} km. Plan a new table to use those gates."
            )
        if lattice.mode == "ppi" and sweep.wander > (WANDER if lattice.held is None else STRAY):
            warn(
                f"The sweep {where} changes its elevation by {sweep.wander:.1f} degrees as it "
                f"turns. Rays within {STRAY:g} degree are gridded at the table's elevations, so "
                "their heights may be off; the others are not measured."
            )
        if lattice.holds(sweep):
            return MatchedSweep(sweep, None)
        rays = useful_rays(sweep)
        if not self.any_rays and (difference := lattice.ray_difference(rays.step)):
            raise _refuse(f"{where} {difference}")
        return MatchedSweep(sweep, map_rays(rays, lattice.angles))

    def describe(self) -> dict[str, Any]:
        """The geometry as plain data."""
        return {
            "site": asdict(self.site),
            "beam": asdict(self.beam),
            "lattices": [lattice.describe() for lattice in self.lattices],
            "anchored": self.fixed_site,
            "levelled": self.fixed_altitude,
            "any_rays": self.any_rays,
            "gate_step": self.gate_step,
        } | ({} if self.beam_width is None else {"beam_width": self.beam_width})

    @classmethod
    def restore(cls, described: dict[str, Any]) -> "ScanGeometry":
        """The geometry that :meth:`describe` described."""
        return cls(
            site=Site(**described["site"]),
            beam=Beam(**described["beam"]),
            lattices=tuple(map(Lattice.restore, described["lattices"])),
            fixed_site=described["anchored"],
            fixed_altitude=described["levelled"],
            any_rays=described["any_rays"],
            gate_step=described["gate_step"],
            beam_width=described.get("beam_width"),
        )


def _at_angle(lattice: Lattice, scan: Volume) -> list[Sweep]:
    def apart(cuts: list[Sweep]) -> float:
        return min(degrees_apart(cut.rough_angle, lattice.fixed_angle) for cut in cuts)

    for cuts in sorted((each for each in scan.cuts if each[0].mode == lattice.mode), key=apart):
        if any(same_angle(cut.mode, cut.fixed_angle, lattice.fixed_angle) for cut in cuts):
            return cuts
    return []
