"""Which scans make which result: for a call, for a batch and in the ingest loop alike.

:func:`select` joins parts, drops repeats and orders by time. :func:`cycles` and :func:`mosaic_at`
then group radars.
"""

from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from lutgrid.geometry.site import Site
from lutgrid.scan.radar_names import RadarNames
from lutgrid.scan.volume import Volume
from lutgrid.spec.product import ProductSpec
from lutgrid.spec.time import MAX_AGE, MAX_GAP
from lutgrid.times import as_duration, floored

# A scan this many degrees above another of its radar within this time lacks its lowest sweep.
_HIGHER, CYCLE = 0.5, np.timedelta64(20, "m")
_STEPS = np.array([1, 5, 10, 15, 20, 30, 60, 120, 150, 180, 240, 300], "timedelta64[s]")


@dataclass(frozen=True, order=True)
class Entry:
    """One volume: its time, its radar, the files that hold it, and its lowest elevation.

    ``reach`` is that of all its sweeps, and of the lowest.
    """

    time: np.datetime64
    radar: str
    paths: tuple[str, ...]
    lowest: float
    reach: tuple[float, float] = field(default=(0, 0), compare=False)
    site: Site = field(default=Site(0, 0), compare=False)

    @classmethod
    def of(cls, scan: Volume, path: str) -> "Entry":
        """The entry of a scan that was read from a path."""
        sweep = scan.sweeps[0]
        lowest = sweep.fixed_angle if sweep.mode == "ppi" else 90.0
        reach = round(scan.reach(), -2), round(sweep.reach(), -2)
        return cls(scan.time, scan.radar, (path,), lowest, reach, scan.site)


@dataclass(frozen=True)
class Step:
    """The volumes of one result. A mosaic has a ``time``, and reasons by the radars it lacks."""

    entries: Sequence[Entry]
    time: np.datetime64 | None = None
    left_out: Mapping[str, str] = field(default_factory=dict)


def labelled(files: Iterable[Entry]) -> list[Entry]:
    """The files under names that tell their radars apart, whatever order they came in."""
    names = RadarNames()
    ordered = sorted(files, key=lambda each: (each.time, each.site.longitude, each.site.latitude))
    return [replace(each, radar=names.label(each.radar, each.site)) for each in ordered]


def by_radar(entries: Iterable[Entry]) -> dict[str, list[Entry]]:
    """Each radar's entries."""
    radars: dict[str, list[Entry]] = {}
    for entry in entries:
        radars.setdefault(entry.radar, []).append(entry)
    return radars


def _age(path: str) -> tuple[float, str]:
    with suppress(OSError):
        return Path(path).stat().st_mtime_ns, path
    return np.inf, path


def _joined(files: Iterable[Entry]) -> list[Entry]:
    """Volumes whose newest file comes last, so that a corrected repeat replaces the earlier one."""
    volumes: dict[tuple[np.datetime64, str], list[Entry]] = {}
    for each in files:
        volumes.setdefault((each.time, each.radar), []).append(each)
    return sorted(
        replace(
            min(parts, key=lambda part: part.lowest),
            paths=tuple(sorted({path for part in parts for path in part.paths}, key=_age)),
        )
        for parts in volumes.values()
    )


def _place(own: Sequence[Entry], time: np.datetime64) -> int:
    return bisect_left(own, time, key=lambda entry: entry.time)


def _too_high(entry: Entry, own: Sequence[Entry]) -> str | None:
    nearby = own[_place(own, entry.time - CYCLE) : _place(own, entry.time + CYCLE)]
    usual = min((other.lowest for other in nearby), default=entry.lowest)
    if entry.lowest <= usual + _HIGHER:
        return None
    return (
        f"Scans of {entry.radar} that start at {entry.lowest:.1f} degrees are left out of the "
        f"series, since others near their time start at {usual:.1f}."
    )


def select(
    files: Iterable[Entry],
    spec: ProductSpec,
    *,
    series: bool,
    parts: int = 1,
    earlier: Iterable[Entry] = (),
) -> tuple[list[Entry], dict[Entry, str]]:
    """The product's volumes in time order, and the reason for each that is left out.

    A volume needs ``parts`` files. In a ``series`` of lowest sweeps, none may start far above its
    neighbours, among which are the ``earlier`` files that are no longer at hand.
    """
    wanted = spec.output.radars
    volumes = _joined(each for each in files if not wanted or each.radar in wanted)
    radars = by_radar(sorted([*volumes, *earlier]))
    volumes = [each for each in volumes if len(each.paths) >= parts]
    if not series or spec.planning.sweep is not None or spec.target.table is not None:
        return volumes, {}
    faults = {each: why for each in volumes if (why := _too_high(each, radars[each.radar]))}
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


def cycles(volumes: Sequence[Entry], spec: ProductSpec, every: np.timedelta64) -> list[Step]:
    """A mosaic for each clock time that some volume is nearest to.

    For rain, a volume stands for another step than its own only where no gap is too long to bridge.
    """
    radars, steps = by_radar(volumes).values(), []
    oldest, longest = max_age(spec), max_gap(spec) if spec.rain.given() else None
    for time in sorted({floored(each.time + every // 2, every) for each in volumes}):
        members = []
        for own in radars:
            after = _place(own, time)
            around = own[max(after - 1, 0) : after + 1]
            age, nearest = min((abs(each.time - time), each) for each in around)
            spanned = longest is None or (around[1:] and around[1].time - around[0].time <= longest)
            if age <= every // 2 or (spanned and age <= oldest):
                members.append(nearest)
        steps.append(mosaic_at(time, members, oldest))
    return steps
