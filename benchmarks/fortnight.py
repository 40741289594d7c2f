"""The ingest loop over a simulated fortnight of 20 radars, with every kind of mishap.

`python -m benchmarks.fortnight [HOURS [MINUTES [RADARS]]]` runs all 14 days, which are 80,640
scans, or so many hours. The feed ends early after MINUTES of real time. `run()` takes 3 hours. That
is enough to check the outputs, but too few mishaps to compare the cost of one part with another.
"""

import math
import sys
import tempfile
from contextlib import chdir

import numpy as np

from benchmarks.common import Bound, table
from tests.run.ingest.feed import LATEST
from tests.run.ingest.simulation import simulate

_DAY = 288


def _cost(log):
    """The last day's processor time over the first's, or that of two halves of a shorter run."""
    # A process plans or loads its tables in its first cycle, and late files start coming slowly.
    steady = log[(log["age"] > 0) & (log["cycle"] > LATEST)]
    period = min(_DAY, len(steady) // 2)
    first, last = steady[:period], steady[-period:]
    for name, part in ("first", first), ("last", last):
        print(
            f"A cycle of the {name} {period} took {part['seconds'].mean():.3f} s. Making its "
            f"files, which is always the same work, took {part['feeding'].mean():.4f} s."
        )
    span = "day" if period == _DAY else f"{period / 12:.0f} hours"
    ratio = last["seconds"].mean() / first["seconds"].mean()
    return Bound(f"processor time of the last {span} over the first", ratio, 1.2, "times")


def run(hours=3, minutes=math.inf, radars=20):
    cycles = 12 * hours
    # Kills end halfway, so that a leak has the whole second half in which to show.
    kills = [6, *range(40, cycles // 2, _DAY)]
    with tempfile.TemporaryDirectory(dir=".") as folder, chdir(folder):
        log = simulate(radars, cycles, kills, seconds=60 * minutes)
    print(
        f"After {(log['cycle'][-1] + 1) / 12:.1f} hours, {sum(np.diff(log['age']) <= 0)} kills and "
        f"{log['blocked'].sum()} blocked writes, every good scan is there once, and the outputs "
        "equal those of a batch run."
    )
    *_, early, late = np.array_split(log[-log["age"][-1] :], 3)

    def growth(name, what, limit):
        percent = 100 * (np.median(late[name]) / np.median(early[name]) - 1)
        return Bound(f"growth of {what} in {len(late) / 12:.1f} hours", percent, limit, "%")

    rows = [growth("memory", "resident memory", 5), growth("files", "open files", 0)]
    return [_cost(log), *rows] if len(log) >= _DAY // 2 else rows


if __name__ == "__main__":
    print(table(Bound.header, run(*map(int, sys.argv[1:] or [14 * 24]))))
