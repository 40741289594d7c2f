"""Telling a scan whose radar's clock is wrong from one that is only old."""

import time
from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence

import numpy as np

from lutgrid.run.parts import Entry

DAY = 86_400
# Seconds by which a scan may be ahead of this machine, and by which a lone one may be off the rest.
_AHEAD, _FAR = 1800, 300 * DAY
# A clock that has lost its setting starts from 1970, 1980 or 2000.
_EARLIEST, _MILLENNIUM = 15 * 365 * DAY, 946_684_800


def whole_seconds(duration: np.timedelta64) -> int:
    """A duration as a number."""
    return int(duration / np.timedelta64(1, "s"))


def wrong_clock(entry: Entry, now: float, usual: int | None, alone: bool) -> str | None:
    """Why a scan's time cannot be believed, if so.

    ``usual`` is a time at which other scans lie close together. A scan is ``alone`` if no other
    is within a day of it.
    """
    own = entry.seconds
    reset = own < _EARLIEST or 0 <= own - _MILLENNIUM < 7 * DAY
    if own > now + _AHEAD:
        why = "which is in the future"
    elif usual is not None and abs(own - usual) > _FAR and (reset or alone):
        why = "far from the other scans"
    elif usual is None and own < _EARLIEST:
        why = "which is where a clock starts"
    else:
        return None
    return f"The scan of {entry.radar} is dated {entry.time}, {why}. Check the radar's clock."


def wrong_clocks(volumes: Sequence[Entry]) -> dict[Entry, str]:
    """Of volumes in time order, those that a series must leave out. It is never all of them."""
    now, times = time.time(), [each.seconds for each in volumes]
    company = [bisect_left(times, own + DAY) - bisect_left(times, own - DAY) for own in times]
    likely = [(n, own) for n, own in zip(company, times, strict=True) if _EARLIEST <= own <= now]
    if not likely:
        return {}
    most, usual = max(likely)
    counts, faults = Counter(each.radar for each in volumes), {}
    for each, near in zip(volumes, company, strict=True):
        alone = near == 1 and most > 1
        why = wrong_clock(each, now, usual, alone)
        if not why and alone and counts[each.radar] == 1 and each.seconds > usual:
            why = (
                f"The one scan of {each.radar} is dated {each.time}, days after those of the other "
                "radars. Check the radar's clock."
            )
        if why:
            faults[each] = f"{why} It is left out of the series."
    return faults
