"""The files that wait for their turn: first until they rest, and then the latest arrivals first."""

from dataclasses import dataclass
from heapq import heappop, heappush


@dataclass(eq=False)
class Pending:
    """A file as it has been ``since`` some time. Those that came together share a ``wave``."""

    path: str
    signature: str
    since: float
    wave: int
    tries: int = 0


class Backlog:
    """Within a wave, files go in the order of their names, and an archive after its members."""

    def __init__(self) -> None:
        self.files: dict[str, Pending] = {}
        self._resting: list[tuple[float, int, Pending]] = []
        self._ready: list[tuple[bool, int, str, int, Pending]] = []
        self._count = 0

    def put(self, file: Pending, due: float) -> None:
        """Queue a file, in place of any with its name."""
        self.files[file.path], self._count = file, self._count + 1
        heappush(self._resting, (due, self._count, file))

    def peek(self, now: float) -> Pending | None:
        """The file whose turn it is. One that is tried again yields to the others."""
        while self._resting and self._resting[0][0] <= now:
            _, count, file = heappop(self._resting)
            heappush(self._ready, (file.tries > 0, -file.wave, f"{file.path}!0", count, file))
        while self._ready and self.files.get(self._ready[0][-1].path) is not self._ready[0][-1]:
            heappop(self._ready)
        return self._ready[0][-1] if self._ready else None

    def pop(self) -> None:
        """Take out the file that :meth:`peek` gave."""
        del self.files[heappop(self._ready)[-1].path]

    def wait(self, now: float, most: float) -> float:
        """The seconds until another file has rested."""
        return max(0, min(self._resting[0][0] - now, most)) if self._resting else most
