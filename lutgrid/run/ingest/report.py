"""What became of one scan in the ingest loop."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from lutgrid.errors import StoreError, reason

# Seconds between tries at a passing fault: at first, and at most.
_FIRST_WAIT, _LONGEST_WAIT = 1.0, 60.0
_GRAVITY = ("done", "waiting", "failed", "blocked")


def back_off(tries: int) -> float:
    """The seconds to wait after so many tries."""
    return min(_FIRST_WAIT * 2.0 ** min(tries - 1, 20), _LONGEST_WAIT)


@dataclass
class Report:
    """``status`` is ``done``, ``waiting`` for more parts, ``failed``, or ``blocked``.

    What is blocked, by a disk or a network, is tried again. ``seconds`` holds the time of each
    stage: read, table, apply and write.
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


def worsen(report: Report, status: str, why: str | None = None) -> None:
    """Give a report a status, unless it has a graver one, and add a reason."""
    report.status = max(report.status, status, key=_GRAVITY.index)
    if why and why not in (report.reason or ""):
        report.reason = f"{report.reason or ''} {why}".strip()


def absorb(report: Report, other: Report) -> None:
    """Add to a report what became of some further work."""
    worsen(report, other.status, other.reason)
    report.outputs += other.outputs
    report.warnings += [each for each in other.warnings if each not in report.warnings]


@contextmanager
def reporting(report: Report) -> Iterator[None]:
    """Put any error into the report: no scan may end the loop."""
    try:
        yield
    except Exception as error:
        passing = isinstance(error, StoreError | MemoryError) or (
            isinstance(error, OSError) and error.errno is not None
        )
        worsen(report, "blocked" if passing else "failed", reason(error))
