"""One item of work on any worker, and what comes back from it."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from lutgrid.errors import LutgridError, collected_warnings, reason

Work = Callable[[Any, Any], Any]
CRASHED = "The worker process died on it, more than once. Check the file, and the free memory."
# What each run has sent to this process, by the run's token.
SHARED: dict[str, Any] = {}


@dataclass(frozen=True)
class Outcome:
    """An item's value, or why it has none; and the warnings on the way."""

    value: Any = None
    error: str | None = None
    warnings: Sequence[str] = ()
    kind: type[LutgridError] = LutgridError


def attempt(work: Work, shared: Any, item: Any) -> Outcome:
    """Do one item. Whatever goes wrong with it must not lose the others."""
    with collected_warnings() as messages:
        try:
            return Outcome(work(shared, item), None, messages)
        except Exception as error:
            kind = type(error) if isinstance(error, LutgridError) else LutgridError
            return Outcome(None, reason(error), messages, kind)


def remote(token: str, work: Work, item: Any) -> Outcome:
    """Do one item with what its run has shared."""
    return attempt(work, SHARED[token], item)


def windowed(submit: Callable[[Any], Any], items: Sequence[Any], width: int) -> Iterator[Any]:
    """Futures in order, with no more than ``width`` ahead, so that results cannot pile up."""
    waiting = iter(items)
    futures = deque(map(submit, islice(waiting, width)))
    while futures:
        yield futures.popleft()
        futures.extend(map(submit, islice(waiting, 1)))
