"""The status file, in which the loop sums up its work for a monitor."""

import json
import os
import socket
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict
from typing import Any

from lutgrid.atomic import write_bytes
from lutgrid.errors import StoreError
from lutgrid.run.ingest.handling import Ingest
from lutgrid.run.ingest.health import STATUS_VERSION, iso
from lutgrid.run.ingest.report import Report
from lutgrid.urls import is_url

# The least seconds between two files, and the most failures or faults that one lists.
_PACE, _URL_PACE, _LISTED = 0.5, 5.0, 1000


class Status:
    """Counts a loop's reports. An ``endless`` loop is not meant to stop."""

    def __init__(self, loop: Ingest, endless: bool) -> None:
        self.loop, self.written, self.is_behind = loop, -float("inf"), True
        self.facts: dict[str, Any] = {
            "version": STATUS_VERSION,
            "pid": os.getpid(),
            "host": socket.gethostname(),
            "endless": endless,
            "started": iso(loop.now()),
        }
        self.facts |= {"done": 0, "waiting": 0, "failed": 0, "blocked": 0, "warnings": {}}

    def note(self, report: Report) -> None:
        """Count a report."""
        facts, self.is_behind = self.facts, True
        facts[report.status] += 1
        facts["last_failure" if report.reason else "last_scan"] = asdict(report)
        if report.warnings and report.radar:
            facts["warnings"][report.radar] = f"{iso(self.loop.now())} {report.warnings[-1]}"

    def write(self, state: str, pending: int = 0, faults: Mapping[str, str] = {}) -> None:
        """Replace the file, unless it is very new. ``faults`` says why names are blocked."""
        loop, now = self.loop, self.loop.now()
        if state == "running" and 0 <= now - self.written < (
            _URL_PACE if is_url(loop.place.folder) else _PACE
        ):
            return
        self.written, self.is_behind = now, False
        facts = self.facts
        facts |= {"state": state, "pending": pending, "updated": iso(now)}
        blocked = dict(faults)
        # On a full disk the scan's own report says so, and the monitor sees this file age.
        with suppress(StoreError):
            rows = loop.due()
            blocked |= {row.source: row.reason for row in rows if row.reason}
            facts["failures"], facts["failed_files"] = loop.state.failures(_LISTED)
            facts["radars"] = {name: iso(time) for name, time in loop.state.newest().items()}
            facts["results_due"] = len(rows)
        facts["faults"] = [{"file": name, "reason": why} for name, why in blocked.items()][:_LISTED]
        with suppress(StoreError):
            if not loop.place.is_lost():
                write_bytes(
                    f"{loop.place.folder}/status.json", json.dumps(facts, indent=1).encode()
                )
