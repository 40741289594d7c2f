"""Where radars see fixed echo, and how that is learnt from their scans."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from lutgrid.arrays import Array
from lutgrid.corrections.companions import picked
from lutgrid.geometry.site import Site
from lutgrid.scan.normalise import map_rays
from lutgrid.scan.rays import Rays, own_lattice, useful_rays
from lutgrid.scan.sweep import Sweep
from lutgrid.scan.volume import Volume, best_cut, degrees_apart, same_angle

# A gate is clutter if it has over this many dBZ in at least this share of the scans.
ECHO, OFTEN = 7.0, 0.5
# Echo is weather if it passes the clutter's mean by both so many dB and standard deviations.
_ABOVE, _DEVIATIONS = 10.0, 3.0
# Metres within which two sites are one radar's.
_SAME_SITE = 100.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Place:
    """A radar's sweep, by its evenly spaced rays at ``angles`` and its gates at ``range``."""

    radar: str
    site: Site
    mode: str
    fixed_angle: float
    angles: Array
    range: Array

    def is_at(self, site: Site) -> bool:
        """Whether it is of the radar at a site."""
        return self.site.distance_to(site) <= _SAME_SITE

    def serves(self, site: Site, sweep: Sweep) -> bool:
        """Whether it is of this radar and angle, whatever the sweep's rays and gates."""
        alike = sweep.mode == self.mode
        return (
            alike
            and same_angle(self.mode, self.fixed_angle, sweep.fixed_angle)
            and self.is_at(site)
        )


@dataclass(frozen=True, eq=False)
class SweepClutter:
    """``frequency`` is each gate's share of the ``scans`` with echo, or NaN if it was not seen.

    ``ceiling`` is the most dBZ that the clutter there accounts for, or NaN where there is none.
    """

    place: Place
    scans: int
    frequency: Array
    ceiling: Array

    def ceiling_on(self, sweep: Sweep) -> Array:
        """The ceiling at each gate of a sweep."""
        angles = self.place.angles
        rays = Rays(np.arange(angles.size), angles, 360 / angles.size)
        found = map_rays(rays, np.nan_to_num(sweep.angles[0]))
        return picked(self.ceiling, found, self.place.range, sweep.range, np.nan)


@dataclass(frozen=True, eq=False)
class ClutterMap:
    """The sweeps of one radar or several. ``paths`` are the files that it was read from."""

    sweeps: Sequence[SweepClutter]
    paths: tuple[str, ...] = ()

    @cached_property
    def checksum(self) -> str:
        """What changes if the clutter does."""
        digest = hashlib.sha256()
        for each in self.sweeps:
            place, site = each.place, each.place.site
            where = [site.longitude, site.latitude, place.fixed_angle]
            for values in (where, place.angles, place.range, np.nan_to_num(each.ceiling)):
                digest.update(np.asarray(values, "<f4").tobytes())
        return digest.hexdigest()[:16]

    def of(self, site: Site, sweep: Sweep) -> SweepClutter | None:
        """The clutter of the nearest angle that serves a sweep."""
        return min(
            (each for each in self.sweeps if each.place.serves(site, sweep)),
            key=lambda each: degrees_apart(each.place.fixed_angle, sweep.fixed_angle),
            default=None,
        )


@dataclass(eq=False)
class _Tally:
    """For each gate: the scans that measured it, those with echo, and their dBZ and its square."""

    place: Place
    sums: Array
    scans: int = 0

    def add(self, sweep: Sweep, name: str) -> None:
        dbz, place = sweep.fields[name].values, self.place
        if sweep.ray_gates is not None:
            dbz[np.arange(sweep.shape[1]) >= sweep.ray_gates[:, None]] = np.nan
        rays = map_rays(useful_rays(sweep), place.angles)
        dbz = picked(dbz, rays, sweep.range, place.range, np.nan)
        echo = dbz > ECHO
        level = np.where(echo, dbz, np.float32(0))
        for total, part in zip(self.sums, (~np.isnan(dbz), echo, level, level**2), strict=True):
            total += part
        self.scans += 1

    def reach(self, ranges: Array) -> None:
        """Take on those of a sweep's gates that lie past the last."""
        own = self.place.range
        more = ranges[ranges > own[-1] + (own[-1] - own[-2]) / 2]
        if more.size:
            self.place = replace(self.place, range=np.concatenate([own, more]))
            self.sums = np.pad(self.sums, ((0, 0), (0, 0), (0, more.size)))

    def clutter(self) -> SweepClutter:
        measured, echoes, total, squares = self.sums
        with np.errstate(invalid="ignore"):
            frequency, mean = echoes / measured, total / echoes
            spread = np.sqrt(np.maximum(squares / echoes - mean**2, 0))
        ceiling = np.where(
            frequency >= OFTEN, mean + np.maximum(_ABOVE, _DEVIATIONS * spread), np.nan
        )
        return SweepClutter(self.place, self.scans, frequency.astype("f4"), ceiling.astype("f4"))


@dataclass
class Learner:
    """Takes scans one at a time, in memory that does not grow with their number."""

    _tallies: list[_Tally] = field(default_factory=list)

    def add(self, scan: Volume, name: str) -> None:
        """Count the echo of the reflectivity ``name``, in one cut at each angle."""
        sweeps = [sweep for cuts in scan.cuts if (sweep := best_cut(cuts, name))]
        # Read first, so that a damaged scan counts in no sweep.
        for sweep in sweeps:
            sweep.fields[name].stored.get()
        for sweep in sweeps:
            tally = self._tally(scan, sweep)
            tally.reach(sweep.range)
            tally.add(sweep, name)

    def _tally(self, scan: Volume, sweep: Sweep) -> _Tally:
        for tally in self._tallies:
            if tally.place.serves(scan.site, sweep):
                return tally
        place = Place(
            radar=scan.radar,
            site=scan.site,
            mode=sweep.mode,
            fixed_angle=sweep.fixed_angle,
            angles=own_lattice(useful_rays(sweep)),
            range=sweep.range,
        )
        self._tallies.append(_Tally(place, np.zeros((4, place.angles.size, place.range.size))))
        return self._tallies[-1]

    def result(self) -> ClutterMap:
        """The map of the scans so far."""
        ordered = sorted(self._tallies, key=lambda each: (each.place.radar, each.place.fixed_angle))
        return ClutterMap([tally.clutter() for tally in ordered])
