"""Which scans belong in a series, and which make the mosaic of each time."""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from lutgrid.run.inputs import Entry, by_radar
from lutgrid.times import floored

# A scan this many degrees above another of its radar within this time lacks its lowest sweep.
_HIGHER, CYCLE = 0.5, np.timedelta64(20, "m")
_STEPS = np.array([1, 5, 10, 15, 20, 30, 60, 120, 150, 180, 240, 300], "timedelta64[s]")


def _place(own: Sequence[Entry], time: np.datetime64) -> int:
    return bisect_left(own, time, key=lambda entry: entry.time)


def too_high(entry: Entry, own: Sequence[Entry]) -> str | None:
    """Why a scan must not stand for the lowest sweep among its radar's, if it must not."""
    nearby = own[_place(own, entry.time - CYCLE) : _place(own, entry.time + CYCLE)]
    usual = min((other.lowest for other in nearby), default=entry.lowest)
    if entry.lowest <= usual + _HIGHER:
        return None
    return (
        f"Scans of {entry.radar} that start at {entry.lowest:.1f} degrees are left out of the "
        f"series, since others near their time start at {usual:.1f}."
    )


def cadence(entries: Sequence[Entry]) -> np.timedelta64:
    """The clock step, of at most 5 minutes, that keeps up with the quickest radar."""
    gaps = [np.diff(np.array([entry.time for entry in own])) for own in by_radar(entries)]
    quickest = min((np.median(each) for each in gaps if each.size), default=_STEPS[-1])
    step: np.timedelta64 = _STEPS[max(0, np.searchsorted(_STEPS, quickest * 1.1, "right") - 1)]
    return step


def slots(
    entries: Sequence[Entry],
    every: np.timedelta64,
    max_age: np.timedelta64,
    max_gap: np.timedelta64 | None,
) -> dict[np.datetime64, list[Entry]]:
    """For each clock time that some scan is nearest to, every radar's nearest scan if not stale.

    With a ``max_gap``, as for rain, a scan stands for another step only between two scans that
    are no farther apart.
    """
    found: dict[np.datetime64, list[Entry]] = {}
    radars = by_radar(entries)
    for time in sorted({floored(entry.time + every // 2, every) for entry in entries}):
        for own in radars:
            after = _place(own, time)
            around = own[max(after - 1, 0) : after + 1]
            age, nearest = min((abs(entry.time - time), entry) for entry in around)
            spanned = max_gap is None or (around[1:] and around[1].time - around[0].time <= max_gap)
            if age <= every // 2 or (spanned and age <= max_age):
                found.setdefault(time, []).append(nearest)
    return found
