"""What became of one scan in the ingest loop, and the status file that sums those up."""

import json
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from lutgrid.atomic import write_bytes

STATUS_VERSION = 1


def now() -> str:
    """The time, in UTC."""
    return f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%S}Z"


@dataclass
class Report:
    """``status`` is ``done``, ``waiting`` for more parts, ``failed``, or ``blocked`` by the disk.

    ``seconds`` holds the time of each stage: read, table, apply and write.
    """

    source: str
    status: str = "done"
    radar: str | None = None
    time: str | None = None
    reason: str | None = None
    outputs: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=dict)


@contextmanager
def timed(report: Report, stage: str) -> Iterator[None]:
    """Add a block's time to a stage."""
    start = time.perf_counter()
    try:
        yield
    finally:
        report.seconds[stage] = round(report.seconds.get(stage, 0) + time.perf_counter() - start, 4)


class Status:
    """A small JSON file for a monitor."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.facts: dict[str, Any] = {
            "version": STATUS_VERSION,
            "pid": os.getpid(),
            "started": now(),
        }
        self.facts |= {"done": 0, "waiting": 0, "failed": 0, "blocked": 0, "radars": {}}

    def note(self, report: Report) -> None:
        """Count a report."""
        facts = self.facts
        facts[report.status] += 1
        facts["last_failure" if report.reason else "last_scan"] = asdict(report)
        if report.status == "done" and report.radar and report.time:
            facts["radars"][report.radar] = max(report.time, facts["radars"].get(report.radar, ""))

    def write(self, state: str, pending: int) -> None:
        """Replace the file."""
        self.facts |= {"state": state, "pending": pending, "updated": now()}
        write_bytes(self.path, json.dumps(self.facts, indent=1).encode())
