"""What became of the gauges: a line for each in each interval, and the errors over them all."""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import numpy as np

from lutgrid.atomic import write_bytes, write_errors
from lutgrid.errors import StoreError
from lutgrid.io.output.csv_rows import as_text
from lutgrid.products.adjustment import (
    LEAST_DEPTH,
    LEAST_PAIRS,
    LEAST_SHARE,
    LIMITS,
    SUSPECT,
    Adjustment,
)

HEADER = "time,id,gauge,radar,adjusted,left_out,status\r\n"
_LINE_START = re.compile(r"(?<=\r\n)(?=\d{4}-\d\d-\d\dT[\d:]{8}(?:Z|[-+]\d\d:\d\d),)")
_NAMED = 8
# Why an interval has too few pairs, by what became of most of its gauges.
_CAUSES = {
    "missing": "Most gauges have no reading for them. Check the file's times and their zone, and "
    "that the gauges' step is no longer than the interval and ends with it.",
    "incomplete": f"Most gauges cover under {LEAST_SHARE:.0%} of them.",
    "no radar": f"At most gauges the radar covers under {LEAST_SHARE:.0%} of them: scans are "
    "missing, or the gauges are out of range.",
    "light": f"At most gauges there was under {LEAST_DEPTH:g} mm.",
}


def report_lines(time: str, ids: Sequence[str], found: Adjustment) -> str:
    """One interval's lines of the report, with depths in mm."""
    text = io.StringIO()
    depths = np.column_stack([found.gauge, found.radar, found.adjusted, found.left_out]).tolist()
    csv.writer(text).writerows(
        [time, as_text(name), *("" if mm != mm else f"{mm:.6g}" for mm in own), status]
        for name, own, status in zip(ids, depths, found.status, strict=True)
    )
    return text.getvalue()


def add_to_report(path: Path, time: str, ids: Sequence[str], found: Adjustment) -> None:
    """Put an interval's lines into a report, in place of any with their time."""
    with write_errors(path):
        text = path.read_bytes().decode(errors="replace") if path.exists() else HEADER
    header, *lines = _LINE_START.split(text)
    if header != HEADER:
        raise StoreError(f"{path} is there already and is no gauge report. Move it away.")
    lines = [line for line in lines if not line.startswith(f"{time},")]
    lines.append(report_lines(time, ids, found))
    lines.sort(key=lambda line: datetime.fromisoformat(line.partition(",")[0]))
    write_bytes(path, "".join([header, *lines]).encode())


def _some(counts: Counter[str]) -> str:
    names = [
        f"{name} ({count} times)" if count > 1 else name for name, count in counts.most_common()
    ]
    more = f" and {len(names) - _NAMED} more" if names[_NAMED:] else ""
    return ", ".join(names[:_NAMED]) + more


@dataclass
class Tally:
    """Sums over a series, whose size does not depend on its length."""

    intervals: int = 0
    adjusted: int = 0
    limited: int = 0
    scored: int = 0
    unchecked: int = 0
    lacking: Counter[str] = field(default_factory=Counter)
    faults: dict[str, Counter[str]] = field(default_factory=dict)
    # The sums of the gauges; then of the error and its square, for the radar and for left_out.
    _sums: list[float] = field(default_factory=lambda: [0.0] * 5)

    def add(self, ids: Sequence[str], found: Adjustment, wet: bool) -> None:
        """Take in an interval. One in which the target is not ``wet`` misses no adjustment."""
        self.intervals += 1
        self.adjusted += bool(found.used)
        self.limited += found.factors.bias in LIMITS
        if wet and not found.used:
            self.lacking[Counter(found.status).most_common(1)[0][0]] += 1
        reporting = (found.status != "missing").any()
        for name, status in zip(ids, found.status, strict=True):
            if status in SUSPECT or (status in ("missing", "incomplete") and reporting):
                self.faults.setdefault(status, Counter())[name] += 1
        gauge = found.gauge[own := found.scored]
        # Without an outlier the others may agree, but the result has kept the radar's depth.
        after = found.left_out if found.used else found.radar
        errors = found.radar[own] - gauge, after[own] - gauge
        self.unchecked += found.used == LEAST_PAIRS
        new = gauge.sum(), *((each**power).sum() for each in errors for power in (1, 2))
        self._sums = [old + float(each) for old, each in zip(self._sums, new, strict=True)]
        self.scored += gauge.size

    def warnings(self) -> list[str]:
        """What the user should know of gauges that were left out, and of what that did."""
        found = []
        if self.faults:
            kinds = "; ".join(f"{status}: {_some(own)}" for status, own in self.faults.items())
            unfit = " A reading that does not fit into the interval counts as missing."
            found.append(
                f"Some gauges' readings were left out. {kinds[0].upper()}{kinds[1:]}."
                + unfit * ("missing" in self.faults)
            )
        if self.lacking:
            cause = _CAUSES.get(self.lacking.most_common(1)[0][0], "")
            found.append(
                f"{self.lacking.total()} of {self.intervals} intervals have rain but too few "
                f"usable gauges (under {LEAST_PAIRS}), and keep the radar's depth. {cause}".strip()
            )
        if self.limited:
            found.append(
                f"In {self.limited} intervals the gauges ask for a factor beyond {LIMITS[0]:g} to "
                f"{LIMITS[1]:g}, and it is held there. Check that their depths are mm an interval."
            )
        return found

    def summary(self) -> str:
        """The error at the gauges before the adjustment and after it."""
        done = f"Gauges adjusted {self.adjusted} of {self.intervals} intervals."
        total, *sums = self._sums
        if not total:
            return f"{done} No gauge had rain under the radar, so the error is unknown."
        before, after = (
            f"RMSE {np.sqrt(squares / self.scored):.2f} mm, bias {error / total:+.0%}"
            for error, squares in (sums[:2], sums[2:])
        )
        error = f"{done} Error at {self.scored} sound, wet readings"
        if not self.adjusted:
            return f"{error}, by radar alone: {before}."
        text = f"{error}, before: {before}; after, with each gauge left out in turn: {after}."
        if sums[3] > 1.05**2 * sums[1]:
            text += (
                " The adjustment makes the error larger. Check the gauges' places, their times' "
                "zone, and that each time is the end of its reading."
            )
        if self.unchecked:
            text += (
                f" In {self.unchecked} intervals just {LEAST_PAIRS} gauges count, so leaving one "
                "out leaves the radar's depth, and shows nothing of the adjustment."
            )
        return text
