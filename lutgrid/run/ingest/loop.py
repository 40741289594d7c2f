"""The ingest loop over the scans of a Python iterable."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from lutgrid.atomic import PathLike
from lutgrid.errors import StoreError
from lutgrid.io.files import canonical, is_archive
from lutgrid.planner.plan import Runtime
from lutgrid.run.ingest.handling import Ingest
from lutgrid.run.ingest.report import Report, absorb
from lutgrid.run.ingest.status import Status
from lutgrid.run.recipe import read_recipe
from lutgrid.times import Duration, as_duration
from lutgrid.weights.engine import engine_for


def timeout_seconds(timeout: Duration | None) -> float | None:
    """The wait for a volume's parts, if one is given."""
    if timeout is None:
        return None
    return float(as_duration("parts_timeout", timeout) / np.timedelta64(1, "s"))


def _flushed(loop: Ingest, busy: bool) -> Iterator[Report]:
    try:
        yield from loop.flush(busy=busy, force=not busy)
    except StoreError as error:
        yield Report(loop.place.folder, "blocked", reason=str(error))


def _reports(loop: Ingest, scans: Iterable[Any]) -> Iterator[Report]:
    # Nothing can be written while an iterator keeps us waiting, so only a list's mosaics wait.
    left = len(scans) if isinstance(scans, Sequence) else 0
    loop.engine = engine_for(left or None)
    for source in scans:
        left -= 1
        # Should the folder be away, the scan's own report says so.
        with suppress(StoreError):
            loop.keep_open()
        path = canonical(source) if isinstance(source, str | os.PathLike) else ""
        sources = [] if path and loop.is_done(path) else [source]
        if packed := sources and path and is_archive(path):
            sources, report = loop.unpack(path)
            if report.reason:
                yield report
        for number, each in enumerate(sources, 1):
            busy = left > 0 or number < len(sources)
            report = loop.handle(each, busy=busy, force=not busy)
            for other in _flushed(loop, busy):
                if not left and not busy and other.status != "blocked":
                    absorb(report, other)
                else:
                    yield other
            yield report
        if packed and sources:
            loop.unpack(path)
    yield from _flushed(loop, False)


def ingest(
    scans: Iterable[Any],
    output: PathLike,
    recipe: PathLike | Mapping[str, Any] | None = None,
    *,
    parts: int = 1,
    parts_timeout: Duration | None = None,
    retry: bool = False,
    cache: PathLike | bool = True,
    threads: int | None = None,
) -> Iterator[Report]:
    """Write a recipe's products for each scan as it comes, and yield a report on each.

    A scan is anything that :func:`read` takes, or an archive; a file that was handled before is
    skipped, unless it failed and ``retry`` is set. The recipe is a path, or a dict with the same
    keys; with none, the lowest sweep goes to NetCDF. A scan that fails is reported, and the loop
    goes on. A volume waits for ``parts`` files, for ``parts_timeout`` or else 15 minutes.

    >>> recipe = {"products": [{"resolution": 4000, "outputs": ["tif"]}]}
    >>> [report.status for report in lutgrid.ingest([scan], "products", recipe)]
    ['done']
    """
    products, runtime = read_recipe(recipe or {"products": [{}]}), Runtime(cache, threads)
    timeout = timeout_seconds(parts_timeout)
    with Ingest(products, runtime, output, parts=parts, timeout=timeout) as loop:
        if retry:
            loop.state.forget_failures()
        status = Status(loop, endless=False)
        try:
            for report in _reports(loop, scans):
                status.note(report)
                status.write("running")
                yield report
        finally:
            status.write("stopped")
