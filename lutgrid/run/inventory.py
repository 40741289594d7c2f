"""What a folder, a pattern or an archive of scans holds: its radars, their times, and the gaps."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lutgrid.errors import ReadError
from lutgrid.planner.plan import Runtime
from lutgrid.run.job import Job
from lutgrid.run.selection import Entry, by_radar
from lutgrid.run.series import Series
from lutgrid.spec.product import ProductSpec
from lutgrid.times import spelt

# A step this many times the usual one has lost a scan.
_GAP = 1.5
_SHOWN = 5


def _radar(own: Sequence[Entry]) -> dict[str, Any]:
    times = np.array([each.time for each in own])
    steps = np.diff(times).astype(int)
    usual = int(np.percentile(steps, 50, method="lower")) if steps.size else 0
    return {
        "site": vars(own[-1].site),
        "scans": len(own),
        "files": sum(len(each.paths) for each in own),
        "first": f"{times[0]}Z",
        "last": f"{times[-1]}Z",
        "step": usual or None,
        "gaps": [
            [f"{times[n]}Z", f"{times[n + 1]}Z"] for n in np.flatnonzero(steps > _GAP * usual)
        ],
    }


def _some(lines: list[str]) -> list[str]:
    more = len(lines) - _SHOWN
    return lines[:_SHOWN] + [f"  and {more} more; --json lists all"] * (more > 0)


def inventory(path: str) -> tuple[str, dict[str, Any]]:
    """The text and the facts of the scans that a name stands for."""
    failures: dict[str, str] = {}
    series = Series(Job(ProductSpec(), Runtime()), [path], failures=failures)
    found = sorted(by_radar(series.volumes(series=False)).items())
    if not found:
        raise ReadError(f"{path} holds no scan that can be read. {next(iter(failures.values()))}")
    radars, lines = {name: _radar(own) for name, own in found}, []
    for (name, own), facts in zip(found, radars.values(), strict=True):
        lines.append(f"{name} at {own[-1].site}")
        if step := facts["step"]:
            span = f"from {facts['first']} to {facts['last']}"
            lines.append(f"  {len(own)} scans {span}, every {spelt(np.timedelta64(step, 's'))}")
        else:
            lines.append(f"  1 scan at {facts['first']}")
        lines += _some([f"  no scan between {start} and {end}" for start, end in facts["gaps"]])
    if failures:
        lines += ["Not read:", *_some([f"  {why}" for why in failures.values()])]
    return "\n".join(lines), {"type": "scans", "radars": radars, "failures": failures}
