"""Work on a dask.distributed cluster."""

import logging
import uuid
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from distributed import Client, KilledWorker, WorkerPlugin

from lutgrid.errors import InputError, LutgridError
from lutgrid.run.tasks import CRASHED, SHARED, Outcome, Work, remote, windowed


@dataclass
class _Sharing(WorkerPlugin):
    """Gives a run's job and tables once to each worker, also to one that joins later."""

    token: str
    shared: Any

    def setup(self, worker: Any) -> None:
        SHARED[self.token] = self.shared

    def teardown(self, worker: Any) -> None:
        SHARED.pop(self.token, None)


@contextmanager
def _without_logs() -> Iterator[None]:
    """Keep Dask from logging the tracebacks of a fault that is reported in one message."""
    loggers = map(logging.getLogger, ("distributed", "distributed.client"))
    levels = {logger: logger.level for logger in loggers}
    for logger in levels:
        logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)


def _outcome(client: Any, future: Any) -> Outcome:
    while not future.done():
        with suppress(TimeoutError):
            future.exception(timeout=1)
        if client.status != "running":
            raise CancelledError
    try:
        outcome: Outcome = future.result()
    except KilledWorker:
        return Outcome(error=CRASHED)
    return outcome


def on_cluster(work: Work, shared: Any, items: Sequence[Any], address: str) -> Iterator[Outcome]:
    """``work(shared, item)`` for each item, in order."""
    try:
        client = Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address} ({error}). Check it.") from error
    token = f"lutgrid-{uuid.uuid4().hex}"
    with _without_logs():
        try:
            client.register_plugin(_Sharing(token, shared), name=token)
            submit = partial(client.submit, remote, token, work, pure=False)
            for future in windowed(submit, items, 4 * max(2, sum(client.nthreads().values()))):
                yield _outcome(client, future)
        except Exception as error:
            # An item's own errors come back as outcomes, so this one is the cluster's.
            lost = client.status != "running" or isinstance(error, CancelledError | OSError)
            raise LutgridError(
                f"The Dask scheduler at {address} {'went away' if lost else f'failed ({error!r})'}"
                ". Outputs that were finished are whole. Check that it runs, and that its workers "
                "have this version of lutgrid; then run the job again."
            ) from error
        finally:
            with suppress(Exception):
                if client.status == "running":
                    client.unregister_worker_plugin(token)
            with suppress(Exception):
                client.close(timeout=5)
