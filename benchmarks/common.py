"""The real files, interleaved timing, and rows of results."""

import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import lutgrid

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("LUTGRID_DATA", ROOT.parent / "shared" / "data")).absolute()
BEWID = DATA / "scans" / "bewid.pvol.hdf"
SWEEP_GRID = lutgrid.Grid(extent=(-250e3, -250e3, 250e3, 250e3), resolution=500)
VOLUME_GRID = lutgrid.Grid(extent=SWEEP_GRID.extent, resolution=1000)
LEVELS = list(range(500, 10_001, 500))
LUTGRID = [sys.executable, "-m", "lutgrid"]


def real(pattern):
    return sorted(DATA.glob(pattern))[0]


def interleaved(calls, rounds=7, seconds=0.1):
    """The median seconds of each call, which takes the number of its turn.

    In every round each call runs in turn, repeatedly for about ``seconds``.
    """
    times = {name: [] for name in calls}
    for call in calls.values():
        call(0)
    for _ in range(rounds):
        for name, call in calls.items():
            until = time.perf_counter() + seconds
            while (start := time.perf_counter()) < until or not times[name]:
                call(len(times[name]) + 1)
                times[name].append(time.perf_counter() - start)
    return {name: median(each) for name, each in times.items()}


def peak_gigabytes(command):
    """The most resident memory that a command takes."""
    # A fresh parent, because a child's peak starts from that of the process that forked it.
    code = (
        "import resource, subprocess, sys; "
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL); "
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    return (
        int(subprocess.check_output([sys.executable, "-c", code, *map(str, command)])) * 1024 / 1e9
    )


def row(*cells):
    return f"| {' | '.join(cells)} |"


def _verdict(met):
    return "yes" if met else "**missed**"


def _time(seconds):
    return f"{seconds * 1000:.3g} ms" if seconds < 1 else f"{seconds:.3g} s"


@dataclass
class Ratio:
    """lutgrid's time beside another's. ``target`` is the least speed-up that is wanted."""

    work: str
    against: str
    ours: float
    theirs: float
    target: float

    header = "| work | against | lutgrid | other | times faster | target | met |"

    def __str__(self):
        ratio = self.theirs / self.ours
        cells = (
            self.work,
            self.against,
            _time(self.ours),
            _time(self.theirs),
            f"{ratio:.3g}" if ratio < 100 else f"{ratio:.0f}",
        )
        return row(*cells, f"{self.target:g}", _verdict(ratio >= self.target))


@dataclass
class Bound:
    """A figure that must stay under a limit."""

    what: str
    value: float
    limit: float
    unit: str

    header = "| measure | result | limit | met |"

    def __str__(self):
        figures = f"{self.value:.3g} {self.unit}".strip(), f"{self.limit:g} {self.unit}".strip()
        return row(self.what, *figures, _verdict(self.value <= self.limit))


def table(header, rows):
    """Markdown."""
    return "\n".join([header, "|" + "---|" * (header.count("|") - 1), *map(str, rows)])
