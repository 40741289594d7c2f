"""The ``lutgrid`` program. A user's mistake ends in one message and a non-zero exit status."""

import copy
import io
import signal
import sys
import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Annotated, Any

import typer

from lutgrid.cli import (
    batch_commands,
    cache_commands,
    clutter_command,
    table_commands,
    watch_command,
)
from lutgrid.cli.help_pages import Command
from lutgrid.cli.printing import tell
from lutgrid.errors import LutgridError, LutgridWarning
from lutgrid.version import __version__

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (
    table_commands.demo,
    table_commands.info,
    table_commands.plan,
    batch_commands.grid,
    batch_commands.mosaic,
    batch_commands.sample,
    batch_commands.rain,
    clutter_command.clutter,
    table_commands.build,
    watch_command.watch,
    watch_command.status,
    table_commands.area,
):
    app.command(cls=Command)(command)
app.add_typer(cache_commands.app, name="cache")


def _version(asked: bool) -> None:
    if asked:
        print(f"lutgrid {__version__}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Weather-radar scans to maps, volumes and catchment rainfall, through lookup tables."""


def _for(words: Sequence[str]) -> typer.Typer:
    """The program with only the command that is named, since each takes a while to build."""
    named = [
        each
        for each in app.registered_commands
        if each.callback and [each.callback.__name__] == list(words[:1])
    ]
    if not named:
        return app
    alone = copy.copy(app)
    alone.registered_commands, alone.registered_groups = named, []
    return alone


def _show(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
    # What a library will change one day is nothing that a user of the command can act on.
    if not issubclass(category, DeprecationWarning | PendingDeprecationWarning | FutureWarning):
        tell(f"Warning: {message}")


def main(arguments: Sequence[str] | None = None) -> None:
    """Run one command, and exit."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A file's name need not be in the terminal's encoding.
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings(), ExitStack() as stack:
        for number in (signal.SIGINT, signal.SIGTERM):
            stack.callback(signal.signal, number, signal.getsignal(number))
        # Leaving by an exception clears away what is half written.
        signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
        warnings.simplefilter("default", LutgridWarning)
        warnings.showwarning = _show
        try:
            _for(sys.argv[1:] if arguments is None else arguments)(arguments, prog_name="lutgrid")
        except LutgridError as error:
            tell(f"Error: {error}")
            sys.exit(1)
        except MemoryError:
            tell("Error: There is not enough memory. Choose a coarser grid, or fewer levels.")
            sys.exit(1)
