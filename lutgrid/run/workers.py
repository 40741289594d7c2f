"""One function over many items, in order: here, on local processes, or on a Dask cluster."""

import multiprocessing
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from functools import partial
from typing import Any

from lutgrid.errors import InputError, require_positive
from lutgrid.run.tasks import CRASHED, SHARED, Outcome, Work, attempt, remote, windowed
from lutgrid.threads import usable_cores


def _start_process(token: str, shared: Any, threads: int) -> None:
    os.environ.setdefault("LUTGRID_THREADS", str(threads))
    SHARED[token] = shared


def _on_processes(work: Work, shared: Any, items: Sequence[Any], count: int) -> Iterator[Outcome]:
    done, alone = 0, False
    setup = "", shared, max(1, usable_cores() // count)
    while done < len(items):
        pool = ProcessPoolExecutor(
            count, multiprocessing.get_context("spawn"), _start_process, setup
        )
        try:
            rest = items[done : done + 1] if alone else items[done:]
            submit: Callable[..., Any] = pool.submit
            for future in windowed(partial(submit, remote, "", work), rest, 2 * count):
                yield future.result()
                done += 1
            alone = False
        except BrokenProcessPool:
            # Any running item may have done it, so the next one is tried on its own.
            if alone:
                yield Outcome(error=CRASHED)
                done += 1
            alone = not alone
        finally:
            pool.shutdown(cancel_futures=True)


@dataclass(frozen=True)
class Workers:
    """``count`` local processes (by default one a core), or the cluster at ``scheduler``."""

    count: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        require_positive("workers", 1 if self.count is None else self.count)

    def map(self, work: Work, shared: Any, items: Sequence[Any], worth: int) -> Iterator[Outcome]:
        """``work(shared, item)`` for each item. ``shared`` reaches each worker once.

        By default, fewer than ``worth`` items do not repay starting processes.
        """
        if self.scheduler:
            try:
                from lutgrid.run.cluster import on_cluster
            except ImportError as error:
                raise InputError("--scheduler needs Dask. Install lutgrid's dask extra.") from error
            return on_cluster(work, shared, items, self.scheduler)
        count = min(self.count or (usable_cores() if len(items) >= worth else 1), len(items))
        if count > 1:
            return _on_processes(work, shared, items, count)
        return (attempt(work, shared, item) for item in items)
