"""One pool of threads for the planner and the applier, safe across threads and forks."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from numbers import Integral
from pathlib import Path
from typing import TypeVar

from lutgrid.errors import InputError
from lutgrid.limits import setting

T = TypeVar("T")
R = TypeVar("R")


@cache
def _quota() -> int | None:
    """The cores that a container's CPU quota allows, which affinity does not show."""
    try:
        allowed, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return -(-int(allowed) // int(period))
    except (OSError, ValueError):
        return None


def usable_cores() -> int:
    """The cores that this process may use."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _quota() or cores or 1)


def thread_count(threads: int | None = None) -> int:
    """The threads to use: as asked, else ``LUTGRID_THREADS``, else the usable cores."""
    if threads is None:
        return setting("LUTGRID_THREADS", usable_cores())
    if not isinstance(threads, Integral | int) or threads < 1:
        raise InputError(f"threads is {threads!r}, but must be a whole number of 1 or more.")
    return int(threads)


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    # Keyed by process because a forked child inherits the pool but none of its threads.
    return ThreadPoolExecutor(max(64, usable_cores()), thread_name_prefix=f"lutgrid-{process}")


def run_all(work: Callable[[T], object], items: Sequence[T], threads: int) -> None:
    """Call ``work`` on every item. The calling thread takes its share."""
    waiting = deque(items)

    def drain() -> None:
        while True:
            try:
                item = waiting.popleft()
            except IndexError:
                return
            work(item)

    others = [_pool(os.getpid()).submit(drain) for _ in range(min(threads, len(items)) - 1)]
    try:
        drain()
    finally:
        waiting.clear()
        for other in others:
            if not other.cancel():
                other.result()


def map_ordered(work: Callable[[T], R], items: Iterable[T], threads: int) -> Iterator[R]:
    """Yield ``work(item)`` in order, with no more than ``threads`` results in the making."""
    if threads == 1:
        yield from map(work, items)
        return
    running: deque[Future[R]] = deque()
    for item in items:
        running.append(_pool(os.getpid()).submit(work, item))
        if len(running) >= threads:
            yield running.popleft().result()
    while running:
        yield running.popleft().result()
