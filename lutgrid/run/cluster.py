"""Work on a dask.distributed cluster."""

import uuid
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from distributed import Client, KilledWorker, WorkerPlugin

from lutgrid.errors import InputError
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


def on_cluster(work: Work, shared: Any, items: Sequence[Any], address: str) -> Iterator[Outcome]:
    """``work(shared, item)`` for each item, in order."""
    try:
        client = Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address} ({error}). Check it.") from error
    token = f"lutgrid-{uuid.uuid4().hex}"
    with client:
        client.register_plugin(_Sharing(token, shared), name=token)
        try:
            submit = partial(client.submit, remote, token, work, pure=False)
            for future in windowed(submit, items, 4 * max(2, sum(client.nthreads().values()))):
                try:
                    yield future.result()
                except KilledWorker:
                    yield Outcome(error=CRASHED)
        finally:
            client.unregister_worker_plugin(token)
