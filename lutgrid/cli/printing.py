"""Messages and progress bars, on standard error."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


def tell(message: object) -> None:
    """Print a message for the user."""
    print(message, file=sys.stderr, flush=True)


class Bar:
    """A progress bar that shows on a terminal while work is under way, and nowhere else."""

    def __init__(self, label: str, display: Any = None) -> None:
        self.label, self.display, self.task = label, display, None

    def __reduce__(self) -> tuple[Any, ...]:
        # Another process has no share in this terminal.
        return Bar, (self.label,)

    def __call__(self, done: int, total: int) -> None:
        if self.display is None:
            return
        if self.task is None:
            self.task = self.display.add_task(self.label)
        self.display.update(self.task, completed=done, total=total, visible=done < total)


@contextmanager
def bars(*labels: str) -> Iterator[list[Bar]]:
    """A bar for each label."""
    if not sys.stderr.isatty():
        yield [Bar(label) for label in labels]
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(
        console=Console(stderr=True), transient=True, redirect_stdout=sys.stdout.isatty()
    ) as display:
        yield [Bar(label, display) for label in labels]
