"""The loop's hold on an output folder: its lock and its state."""

import os
from contextlib import ExitStack, closing
from pathlib import Path

from filelock import FileLock, Timeout

from lutgrid.atomic import PARTIAL, PathLike, remove, write_errors
from lutgrid.errors import StoreError
from lutgrid.io.files import canonical
from lutgrid.run.ingest.day_file import JOURNAL, recover
from lutgrid.run.ingest.state import State
from lutgrid.urls import file_system, is_url
from lutgrid.weights.checksum import digest


def _identity(path: Path) -> tuple[int, int] | None:
    try:
        found = path.stat()
    except OSError:
        return None
    return found.st_dev, found.st_ino


class Place:
    """``folder`` takes the outputs. ``own`` has the state, which for a URL is on this machine."""

    def __init__(self, output: PathLike) -> None:
        self.folder = canonical(output).rstrip("/") or "/"
        self.own = Path(self.folder, ".lutgrid")
        if is_url(self.folder):
            file_system(self.folder)
            home = os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state"
            self.own = Path(home, "lutgrid", digest([self.folder])[:16]).absolute()
        self._stack = ExitStack()
        self._identity: tuple[int, int] | None = None

    def is_lost(self) -> bool:
        """Whether the state is no longer the one that was opened."""
        return self._identity is None or _identity(self.own / "state.sqlite") != self._identity

    def _require_mounted(self) -> None:
        there = next(filter(None, map(_identity, (self.own, *self.own.parents))))
        if self._identity and there[0] != self._identity[0] and not self.own.exists():
            raise StoreError(f"The disk that held {self.folder} is gone. Mount it again.")

    def open(self) -> State:
        """Take the folder, anew if it was lost, and clear what a killed run left half written."""
        self._require_mounted()
        self.close()
        self._identity = self._identity and (self._identity[0], -1)
        with write_errors(self.own):
            self.own.mkdir(parents=True, exist_ok=True)
            try:
                self._stack.enter_context(
                    FileLock(self.own / "lock", timeout=0, thread_local=False)
                )
            except Timeout:
                raise StoreError(
                    f"Another ingest loop writes to {self.folder}. Stop it, or choose another "
                    "folder."
                ) from None
            folder = self.own if is_url(self.folder) else Path(self.folder)
            for pattern in (f".*{PARTIAL}", "*.zarr/**/*partial"):
                for abandoned in list(folder.glob(pattern)):
                    remove(abandoned)
            for journal in folder.glob(f".*{JOURNAL}"):
                recover(journal)
        state = self._stack.enter_context(closing(State(self.own / "state.sqlite")))
        self._identity = _identity(state.path)
        return state

    def close(self) -> None:
        """Let go of the folder."""
        self._stack.close()
