"""``watch``: the ingest loop."""

import json
import signal
import threading
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lutgrid.cli.arguments import Given, as_recipe, output, take_runtime
from lutgrid.cli.options import taking
from lutgrid.cli.startup import import_quickly
from lutgrid.errors import require_positive

if TYPE_CHECKING:
    from lutgrid.run.ingest.report import Report


def _line(report: "Report") -> str:
    parts = [report.status, report.source, report.radar, report.time]
    parts += [f"{stage}={seconds * 1000:.0f}ms" for stage, seconds in report.seconds.items()]
    parts += [f"-> {Path(path).name}" for path in dict.fromkeys(report.outputs)]
    parts += [report.reason, *(f"Warning: {message}" for message in report.warnings)]
    return " ".join(" ".join(part.splitlines()) for part in parts if part)


@taking("recipe", "cache", "threads")
def watch(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR...")],
    out: Annotated[Path, output("OUTDIR", "The folder for outputs, state and status.json.")],
    once: Annotated[bool, typer.Option("--once", help="Handle what is there, and exit.")] = False,
    poll: Annotated[bool, typer.Option("--poll", help="Poll, for a network disk.")] = False,
    settle: Annotated[
        float, typer.Option(metavar="SECONDS", help="How long a file must stay unchanged.")
    ] = 0.1,
    parts: Annotated[int, typer.Option(metavar="N", help="Files that make one volume.")] = 1,
    as_json: Annotated[bool, typer.Option("--json", help="Log a JSON object a line.")] = False,
    *,
    given: Given,
) -> None:
    """Watch folders, and write products as scans arrive."""
    stop = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stop.set())
    import_quickly()
    from lutgrid.run.ingest.loop import opened
    from lutgrid.run.ingest.report import now
    from lutgrid.run.ingest.watch import Watcher

    require_positive("--settle", settle)
    require_positive("--parts", parts)
    runtime = take_runtime(given, None)
    recipe = as_recipe(given)
    with opened(recipe.jobs(runtime, follow=True), out, parts) as loop:
        watcher = Watcher(folders, loop, settle, stop)
        for report in watcher.once() if once else watcher.forever(poll):
            logged = json.dumps({"logged": now()} | asdict(report))
            print(logged if as_json else f"{now()} {_line(report)}", flush=True)
