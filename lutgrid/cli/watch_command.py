"""``watch`` and ``status``: the ingest loop."""

import json
import signal
import threading
from collections.abc import Iterator
from contextlib import closing
from dataclasses import asdict
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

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
    folders: Annotated[list[str], typer.Argument(metavar="DIR...", help="Folders or URLs.")],
    out: Annotated[str, output("OUTDIR", "The folder or URL for outputs and status.json.")],
    once: Annotated[bool, typer.Option("--once", help="Handle what is there, and exit.")] = False,
    poll: Annotated[bool, typer.Option("--poll", help="Poll, for a network disk.")] = False,
    settle: Annotated[
        float, typer.Option(metavar="SECONDS", help="How long a file must stay unchanged.")
    ] = 0.1,
    parts: Annotated[int, typer.Option(metavar="N", help="Files that make one volume.")] = 1,
    parts_timeout: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="The wait for a lost part or chunk; by default 15min."),
    ] = None,
    retry: Annotated[bool, typer.Option("--retry", help="Try the failed files again.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Log a JSON object a line.")] = False,
    *,
    given: Given,
) -> None:
    """Watch folders, and write products as scans arrive."""
    stop = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stop.set())
    import_quickly()
    from lutgrid.run.ingest.handling import Ingest
    from lutgrid.run.ingest.health import iso
    from lutgrid.run.ingest.loop import timeout_seconds
    from lutgrid.run.ingest.watch import Watcher

    require_positive("--settle", settle)
    require_positive("--parts", parts)
    runtime, timeout = take_runtime(given, None), timeout_seconds(parts_timeout)
    with Ingest(as_recipe(given), runtime, out, parts=parts, timeout=timeout) as loop:
        watcher = Watcher(folders, loop, settle, stop)
        if retry:
            loop.state.forget_failures()
        with closing(watcher.once() if once else watcher.forever(poll)) as reports:
            for report in reports:
                logged = json.dumps({"logged": iso()} | asdict(report))
                print(logged if as_json else f"{iso()} {_line(report)}", flush=True)


def _summary(found: dict[str, Any]) -> Iterator[str]:
    state = f"stalled. {found['reason']}" if found["stalled"] else f"{found['state']}."
    yield f"The loop is {state}"
    yield (
        f"At {found['updated']}, {found['backlog']} files and {found['results_due']} results "
        "were waiting."
    )
    width = max(map(len, found["radars"]), default=0)
    for name, radar in found["radars"].items():
        delay = timedelta(seconds=max(0, radar["delay"]))
        warning = f"  Last warning: {radar['warning']}" if radar["warning"] else ""
        yield f"{name:{width}}  last scan {radar['last_scan']}  delay {delay}{warning}"
    for kind in ("blocked", "failed"):
        yield from (f"{kind} {each['file']}: {each['reason']}" for each in found[kind])
    if more := found["failed_files"] - len(found["failed"]):
        yield f"{more} more files have failed."


def status(
    out: Annotated[str, typer.Argument(metavar="OUTDIR", help="The loop's output folder or URL.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    silence: Annotated[
        float, typer.Option(metavar="SECONDS", help="A loop that is silent longer is stalled.")
    ] = 120,
) -> None:
    """Show what an ingest loop has done. Exits with 1 if it is stalled."""
    from lutgrid.run.ingest.health import health

    require_positive("--silence", silence)
    found = health(out, silence)
    print(json.dumps(found, indent=1) if as_json else "\n".join(_summary(found)))
    if found["stalled"]:
        raise typer.Exit(1)
