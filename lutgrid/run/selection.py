"""Which scans make which result: for a call, for a batch and in the ingest loop alike.

:func:`select` joins parts, drops repeats and orders by time. :func:`cycles` and :func:`mosaic_at`
then group radars.
"""

from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import permutations

import numpy as np

from lutgrid.errors import warn
from lutgrid.geometry.site import Site
from lutgrid.run.clocks import wrong_clocks
from lutgrid.run.parts import Entry as Entry
from lutgrid.run.parts import Held, overlap, volumes_of
from lutgrid.scan.radar_names import RadarNames
from lutgrid.scan.volume import SAME_ANGLE
from lutgrid.spec.product import ProductSpec
from lutgrid.spec.time import MAX_AGE, MAX_GAP
from lutgrid.times import as_duration, floored

# A scan this many degrees above another of its radar within this many seconds lacks its lowest
# sweep.
_HIGHER, CYCLE = 0.5, 1200
_STEPS = np.array([1, 5, 10, 15, 20, 30, 60, 120, 150, 180, 240, 300], "timedelta64[s]")


@dataclass(frozen=True)
class Step:
    """The volumes of one result. A mosaic has a ``time``, and reasons by the radars it lacks."""

    entries: Sequence[Entry]
    time: np.datetime64 | None = None
    left_out: Mapping[str, str] = field(default_factory=dict)


def by_radar(entries: Iterable[Entry]) -> dict[str, list[Entry]]:
    """Each radar's entries."""
    radars: dict[str, list[Entry]] = {}
    for entry in entries:
        radars.setdefault(entry.radar, []).append(entry)
    return radars


def _holdings(files: Iterable[Entry]) -> list[Held]:
    kinds = {(round(sweep.angle, 1), sweep.fields) for each in files for sweep in each.sweeps}
    return [Held(angle, 0, 0, fields) for angle, fields in kinds]


def under_one_name(files: Sequence[Entry]) -> list[Entry]:
    """The files, with one name for a site whose parts name it differently.

    Names at one site stay apart if they share an elevation and quantity, as two radars would. The
    name that is kept is that of the reflectivity, and a word before a number.
    """
    radars = by_radar(files)

    def merit(name: str) -> tuple[bool, bool, str]:
        return not any(each.reflectivity for each in radars[name]), name[0].isdigit(), name

    for name, other in permutations(sorted(radars, key=merit), 2):
        if name in radars and other in radars:
            site, own, theirs = radars[name][0].site, radars[name], radars[other]
            near = abs(site.latitude - theirs[0].site.latitude) < 1e-3
            if near and site.known and site.distance_to(theirs[0].site) <= 100:
                first, second = _holdings(own), _holdings(theirs)
                if first and second and not overlap(first, second):
                    own += [replace(each, radar=name, site=site) for each in radars.pop(other)]
    return [each for own in radars.values() for each in own]


def labelled(files: Iterable[Entry]) -> list[Entry]:
    """The files under names that tell their radars apart, at sites that do not jitter."""
    names, found = RadarNames(), []
    for each in sorted(files, key=lambda e: (e.time, e.site.longitude, e.site.latitude)):
        label, site = names.place(each.radar, each.site)
        found.append(replace(each, radar=label, site=site))
    return under_one_name(found)


def _place(own: Sequence[Entry], time: np.datetime64) -> int:
    return bisect_left(own, time, key=lambda entry: entry.time)


def _nearby(entry: Entry, own: Sequence[Entry]) -> Sequence[Entry]:
    first, end = (
        bisect_left(own, entry.seconds + shift, key=lambda each: each.seconds)
        for shift in (-CYCLE, CYCLE)
    )
    return own[first:end]


def lacks_lowest(entry: Entry, own: Sequence[Entry], spec: ProductSpec) -> str | None:
    """Why a volume cannot stand in a series of lowest sweeps among its radar's ``own``, if so."""
    if spec.planning.sweep is not None or spec.target.table is not None:
        return None
    fields = spec.values.fields
    lowest = entry.lowest_with(fields)
    for other in _nearby(entry, own):
        usual = other.lowest_with(fields)
        in_parts = len(other.paths) > 1
        if lowest == np.inf:
            if usual < lowest and (in_parts or not fields):
                what = ", ".join(fields) or "reflectivity"
                return f"Scans of {entry.radar} that lack {what} are left out of the series."
        elif lowest > usual + (SAME_ANGLE if in_parts and other.has_angle(lowest) else _HIGHER):
            return (
                f"Scans of {entry.radar} that start at {lowest:.1f} degrees are left out of the "
                f"series, since others near their time start at {usual:.1f}."
            )
    return None


def lost_sweeps(entry: Entry, own: Sequence[Entry], spec: ProductSpec) -> str | None:
    """What to say of a volume that has only some of another's sweeps, if the product uses all."""
    if not (spec.planning.heights or spec.values.is_column or spec.target.section):
        return None
    lost = {
        round(sweep.angle, 1)
        for other in _nearby(entry, own)
        if all(other.has_angle(each.angle) for each in entry.sweeps)
        for sweep in other.sweeps
        if sweep.angle < 90 and not entry.has_angle(sweep.angle)
    }
    if not (lost and entry.sweeps):
        return None
    return (
        f"The scan of {entry.radar} at {entry.time} lacks the sweeps at "
        f"{', '.join(f'{angle:g}' for angle in sorted(lost))} degrees, which others near its time "
        "have. Its result is made from the rest."
    )


def _elsewhere(own: Sequence[Entry], spec: ProductSpec) -> dict[Entry, str]:
    """The volumes of a radar that moved, which a grid centred on its usual site cannot hold."""
    target = spec.target
    fixed = target.crs, target.like, target.area, target.basins, target.points, target.table
    if any(each is not None for each in (*fixed, target.target, target.section or None)):
        return {}
    if spec.mosaic.mosaic or (spec.rain.given() and not spec.time.interval):
        return {}
    places: dict[Site, list[Entry]] = {}
    for each in own:
        places.setdefault(Site(each.site.longitude, each.site.latitude), []).append(each)
    usual = max(places.values(), key=len)
    return {
        each: f"Scans of {each.radar} from {each.site} are left out of the series, whose grid is "
        f"centred on {usual[0].site}. Give a CRS or a site to have them all."
        for there in places.values()
        if there is not usual
        for each in there
    }


def select(
    files: Iterable[Entry], spec: ProductSpec, *, series: bool
) -> tuple[list[Entry], dict[Entry, str]]:
    """The product's volumes in time order, and the reason for each that is left out.

    A ``series`` takes none with a wrong clock, nor any that starts far above its neighbours.
    """
    wanted = spec.output.radars
    radars = by_radar(each for each in files if not wanted or each.radar in wanted)
    radars = {name: volumes_of(own) for name, own in radars.items()}
    volumes = sorted(each for own in radars.values() for each in own)
    faults = wrong_clocks(volumes) if series else {}
    for own in radars.values():
        faults |= _elsewhere(own, spec) if series else {}
        for each in own:
            if series and (why := lacks_lowest(each, own, spec)):
                faults.setdefault(each, why)
            elif note := lost_sweeps(each, own, spec):
                warn(note)
    return [each for each in volumes if each not in faults], faults


def cadence(volumes: Sequence[Entry]) -> np.timedelta64:
    """The clock step, of at most 5 minutes, that keeps up with the quickest radar."""
    gaps = [np.diff(np.array([each.time for each in own])) for own in by_radar(volumes).values()]
    quickest = min((np.median(each) for each in gaps if each.size), default=_STEPS[-1])
    step: np.timedelta64 = _STEPS[max(0, np.searchsorted(_STEPS, quickest * 1.1, "right") - 1)]
    return step


def max_age(spec: ProductSpec) -> np.timedelta64:
    """How far from a mosaic's time its scans may be."""
    return as_duration("max_age", spec.mosaic.max_age or MAX_AGE)


def max_gap(spec: ProductSpec) -> np.timedelta64:
    """The longest time between two scans over which rain is bridged."""
    return as_duration("max_gap", spec.time.max_gap or MAX_GAP)


def mosaic_at(time: np.datetime64, volumes: Iterable[Entry], oldest: np.timedelta64) -> Step:
    """Each radar's volume that is nearest a time, unless that one is stale."""
    nearest = [
        min(own, key=lambda each: (abs(each.time - time), each.time))
        for _, own in sorted(by_radar(volumes).items())
    ]
    stale = {
        e.radar: f"is stale: its scan is of {e.time}"
        for e in nearest
        if abs(e.time - time) > oldest
    }
    return Step([each for each in nearest if each.radar not in stale], time, stale)


def _cycle(
    time: np.datetime64, radars: Iterable[list[Entry]], spec: ProductSpec, every: np.timedelta64
) -> Step:
    members, oldest, longest = [], max_age(spec), max_gap(spec) if spec.rain.given() else None
    for own in radars:
        after = _place(own, time)
        around = own[max(after - 1, 0) : after + 1]
        age, nearest = min((abs(each.time - time), each) for each in around)
        spanned = longest is None or (around[1:] and around[1].time - around[0].time <= longest)
        if age <= every // 2 or (spanned and age <= oldest):
            members.append(nearest)
    return mosaic_at(time, members, oldest)


def cycle_at(
    time: np.datetime64, volumes: Sequence[Entry], spec: ProductSpec, every: np.timedelta64
) -> Step:
    """The mosaic at one time of a series, from volumes in time order.

    For rain, a volume stands for another step than its own only where no gap is too long to bridge.
    """
    return _cycle(time, by_radar(volumes).values(), spec, every)


def cycles(volumes: Sequence[Entry], spec: ProductSpec, every: np.timedelta64) -> list[Step]:
    """What :func:`cycle_at` gives for each clock time that some volume is nearest to."""
    radars = by_radar(volumes).values()
    times = sorted({floored(each.time + every // 2, every) for each in volumes})
    return [_cycle(time, radars, spec, every) for time in times]
