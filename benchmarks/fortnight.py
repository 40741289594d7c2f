"""The ingest loop over a simulated fortnight of 20 radars, with every kind of mishap.

`python -m benchmarks.fortnight` runs all 14 days, which are 80,640 scans. `run()` takes 4 hours.
Late files take 90 minutes to start coming in full, so the first part of a short run has less to do.
"""

import sys
import tempfile
from contextlib import chdir

import numpy as np

from benchmarks.common import Bound, table
from tests.run.ingest.simulation import simulate


def run(hours=4, radars=20):
    cycles = 12 * hours
    period, unit = (288, "day") if hours >= 96 else (cycles // 4, "quarter")
    # Kills end halfway, so that a leak has the whole second half in which to show.
    kills = np.linspace(period + 1, cycles // 2 - 1, 2 + hours // 12).astype(int).tolist()
    with tempfile.TemporaryDirectory(dir=".") as folder, chdir(folder):
        _, seconds, memory, files, blocked = simulate(radars, cycles, kills).T
    print(
        f"After {hours} hours, {len(kills)} kills and {blocked.sum():.0f} blocked writes, every "
        "good scan is there once, and the outputs equal those of a batch run."
    )
    early, late = slice(-2 * period, -period), slice(-period, None)
    if hours >= 96:
        early = slice(cycles // 2 + period, cycles // 2 + 2 * period)

    def growth(values):
        return 100 * (np.median(values[late]) / np.median(values[early]) - 1)

    # The first cycle plans the tables.
    cost = seconds[late].mean() / seconds[1:period].mean()
    return [
        Bound(f"processor time of the last {unit} over the first", cost, 1.2, "times"),
        Bound("growth of resident memory since the last kill", growth(memory), 5, "%"),
        Bound("growth of open files since the last kill", growth(files), 0, "%"),
    ]


if __name__ == "__main__":
    print(table(Bound.header, run(*map(int, sys.argv[1:] or [14 * 24]))))
