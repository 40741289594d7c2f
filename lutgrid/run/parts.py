"""What each file holds, and which files of one radar make one volume.

Files of one time always do. Files of different times do if they add sweeps or quantities to each
other, within 15 minutes and within the radar's cycle.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from itertools import pairwise
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np

from lutgrid.geometry.site import Site
from lutgrid.scan.radar_names import steadied
from lutgrid.scan.volume import SAME_ANGLE, Volume

# Seconds: that a volume may last, and within which other files show a radar's habits.
LONGEST, _NEARBY = 900, 1800
# An RHI's azimuth is counted from here, so that it is taken for no elevation.
_RHI = 1000.0


class Held(NamedTuple):
    """One sweep of a file. ``start`` is in seconds after the file's time."""

    angle: float
    start: int
    rays: int
    fields: tuple[str, ...]


@dataclass(frozen=True, order=True)
class Entry:
    """One file or one volume: its time, its radar, the files that hold it, and its lowest angle.

    ``reach`` is that of all its sweeps, and of the lowest. ``reflectivity`` names those fields.
    ``written`` tells the newer of two repeats; with None, the file is asked.
    """

    time: np.datetime64
    radar: str
    paths: tuple[str, ...]
    lowest: float
    reach: tuple[float, float] = field(default=(0, 0), compare=False)
    site: Site = field(default=Site(0, 0), compare=False)
    sweeps: tuple[Held, ...] = field(default=(), compare=False)
    reflectivity: tuple[str, ...] = field(default=(), compare=False)
    written: int | None = field(default=None, compare=False)

    @classmethod
    def of(cls, scan: Volume, path: str) -> "Entry":
        """The entry of a scan that was read from a path."""
        first, second = scan.sweeps[0], np.timedelta64(1, "s")
        lowest = first.fixed_angle if first.mode == "ppi" else 90.0
        reach = round(scan.reach(), -2), round(first.reach(), -2)
        sweeps, kinds = list[Held](), dict[str, str]()
        for each in scan.sweeps:
            if each is not first and each.planned_angle is not None:
                # To unpack it would take longer than the map. Only whole volumes stay packed, and
                # each of their elevations has the moments of the first cut and the Doppler ones.
                names = tuple(dict.fromkeys((*sweeps[0].fields, "VRADH", "WRADH")))
                sweeps.append(Held(round(each.rough_angle, 2), 0, 0, names))
                continue
            kinds |= {name: own.quantity for name, own in each.fields.items()}
            names = tuple(n for n in each.fields if kinds[n] != "quality") or (*each.fields,)
            angle = round(each.fixed_angle + _RHI * (each.mode != "ppi"), 2)
            start = 0 if each.start is None else round((each.start - scan.time) / second)
            sweeps.append(Held(angle, start, each.shape[0], names))
        named = tuple(name for name in kinds if kinds[name] == "reflectivity")
        return cls(scan.time, scan.radar, (path,), lowest, reach, scan.site, (*sweeps,), named)

    @cached_property
    def seconds(self) -> int:
        """The time, since 1970."""
        return int(self.time.astype("M8[s]").astype(np.int64))

    def placed(self, scan: Volume) -> Volume:
        """A scan under this entry's name for its radar, and at its site if that is as good."""
        site = steadied(scan.site, self.site)
        same = (scan.radar, scan.site) == (self.radar, site)
        return scan if same else replace(scan, radar=self.radar, site=site)

    def has_angle(self, angle: float) -> bool:
        """Whether there is a sweep at an elevation."""
        return any(abs(each.angle - angle) <= SAME_ANGLE for each in self.sweeps)

    def lowest_with(self, fields: Sequence[str]) -> float:
        """The lowest elevation with these fields, or else with reflectivity; infinite if none."""
        if not self.sweeps:
            return self.lowest
        wanted: list[tuple[str, ...]] = [(name,) for name in fields]
        return max(
            min(
                (min(s.angle, 90) for s in self.sweeps if any(n in s.fields for n in names)),
                default=np.inf,
            )
            for names in wanted or [self.reflectivity]
        )


def overlap(first: Iterable[Held], second: Sequence[Held]) -> bool:
    """Whether some elevation and quantity are in both."""
    return any(
        abs(mine.angle - theirs.angle) <= SAME_ANGLE
        and not {*mine.fields}.isdisjoint(theirs.fields)
        for mine in first
        for theirs in second
    )


def _age(file: Entry) -> tuple[float, tuple[str, ...]]:
    if file.written is not None:
        return file.written, file.paths
    with suppress(OSError):
        return Path(file.paths[0]).stat().st_mtime_ns, file.paths
    return np.inf, file.paths


def _adds(file: Entry, held: Sequence[Held]) -> bool:
    """Whether a file has a field that these sweeps lack, or have with fewer rays."""
    return not file.sweeps or not all(
        any(
            name in other.fields
            and abs(other.angle - own.angle) <= SAME_ANGLE
            and abs(other.start - own.start) <= 1
            and other.rays >= 0.97 * own.rays
            for other in held
        )
        for own in file.sweeps
        for name in own.fields
    )


def _together(parts: Sequence[Entry]) -> Entry:
    if len(parts) == 1:
        return parts[0]
    low = min(parts, key=lambda part: part.lowest)
    return replace(
        parts[0],
        paths=tuple(path for part in parts for path in part.paths),
        lowest=low.lowest,
        reach=(max(part.reach[0] for part in parts), low.reach[1]),
        sweeps=tuple(sweep for part in parts for sweep in part.sweeps),
        reflectivity=tuple({name: 0 for part in parts for name in part.reflectivity}),
    )


def _of_one_time(files: Sequence[Entry]) -> Entry:
    """The files that no newer ones repeat. The newest comes last, so that its values count."""
    kept: list[Entry] = []
    for file in sorted(files, key=_age, reverse=True) if len(files) > 1 else files:
        if not kept or _adds(file, [sweep for each in kept for sweep in each.sweeps]):
            kept.insert(0, file)
    return _together(kept)


def _clash(first: Entry, second: Entry) -> bool:
    """Whether two times cannot be of one volume, whatever lies between them."""
    if not (first.sweeps and second.sweeps) or first.site.distance_to(second.site) > 100:
        return True
    return max(first.lowest, second.lowest) >= 90 or overlap(first.sweeps, second.sweeps)


def _cycle(times: Sequence[Entry], place: int) -> float:
    """The seconds after which sweeps come again, around one place in a radar's series."""
    near = [
        each
        for each in times[max(0, place - 24) : place + 25]
        if abs(each.seconds - times[place].seconds) <= _NEARBY
    ]
    waits = [
        next((b.seconds - a.seconds for b in near[n + 1 :] if overlap(a.sweeps, b.sweeps)), 0)
        for n, a in enumerate(near)
    ]
    return median(filter(None, waits)) if any(waits) else np.inf


def _seams(times: Sequence[Entry], places: Sequence[int]) -> dict[int, tuple[float, ...]]:
    """How much the step into each place looks like the start of a volume.

    An antenna makes its longest move when it starts again. Where moves are alike, a pause tells,
    and then the clock.
    """
    angles: dict[float, float] = {}
    for angle in sorted({each.lowest for each in times}):
        last = next(reversed(angles.values()), -np.inf)
        angles[angle] = last if angle - last <= SAME_ANGLE else angle
    gaps = [np.inf, *(b.seconds - a.seconds for a, b in pairwise(times)), np.inf]
    seams: dict[int, tuple[float, ...]] = {}
    for place in places:
        before, after = times[place - 1], times[place]
        move = angles[after.lowest] - angles[before.lowest]
        pause = gaps[place] > 1.5 * min(gaps[place - 1], gaps[place + 1])
        seams[place] = abs(move), pause, before.seconds // 300 != after.seconds // 300, move < 0
    return seams


def _opened_before(times: Sequence[Entry], starts: Sequence[bool], first: int, place: int) -> bool:
    """Whether the sweep at a place opened the volume before the one that would now end in it."""
    opener = next((n for n in range(first - 1, -1, -1) if starts[n]), first)
    return (
        first - opener > 1
        and times[place].seconds - times[opener].seconds <= _NEARBY
        and overlap(times[opener].sweeps, times[place].sweeps)
        and overlap(times[first - 1].sweeps, times[place - 1].sweeps)
        and any(overlap(each.sweeps, times[first].sweeps) for each in times[opener:first])
    )


def volumes_of(files: Iterable[Entry]) -> list[Entry]:
    """One radar's files as volumes, in time order.

    Neighbours are joined from the least likely seam to the most, and not from the first file on.
    So neither the start of a series nor a lost file moves the volumes after it.
    """
    by_time: dict[int, list[Entry]] = {}
    for file in files:
        by_time.setdefault(file.seconds, []).append(file)
    times = [_of_one_time(by_time[time]) for time in sorted(by_time)]
    places = [n for n in range(1, len(times)) if not _clash(times[n - 1], times[n])]
    if not places:
        return times
    seams, starts = _seams(times, places), [True] * (len(times) + 1)
    cycle = cache(lambda place: _cycle(times, place))
    for place in sorted(places, key=seams.__getitem__):
        first = next(n for n in range(place - 1, -1, -1) if starts[n])
        end = next(n for n in range(place + 1, len(starts)) if starts[n])
        span = times[end - 1].seconds - times[first].seconds
        starts[place] = (
            span > LONGEST
            or any(_clash(a, b) for a in times[first:place] for b in times[place:end])
            or span >= 0.98 * cycle(first)
            or _opened_before(times, starts, first, place)
        )
    cuts = [n for n, start in enumerate(starts) if start]
    return [_together(times[first:end]) for first, end in pairwise(cuts)]
