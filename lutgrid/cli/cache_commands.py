"""``cache list``, ``cache verify`` and ``cache prune``."""

from typing import Annotated

import typer

from lutgrid.errors import StoreError

app = typer.Typer(help="List, verify and prune cached tables.", no_args_is_help=True)
Folder = Annotated[str | None, typer.Option("--cache", metavar="DIR", help="A folder or a URL.")]


@app.command("list")
def list_tables(folder: Folder = None) -> None:
    """Print a line for each table."""
    from lutgrid.run.cache_care import summary
    from lutgrid.table.cache import Cache

    cache = Cache(folder)
    print("\n".join(map(summary, cache.paths())) or f"There is no table in {cache.folder}.")


@app.command()
def verify(folder: Folder = None) -> None:
    """Check every table's structure and checksum."""
    from lutgrid.run.cache_care import damage
    from lutgrid.table.cache import Cache

    damaged = 0
    for path in Cache(folder).paths():
        fault = damage(path)
        damaged += fault is not None
        print(fault or f"ok: {path}", flush=True)
    if damaged:
        raise StoreError(f"{damaged} tables cannot be used. `lutgrid cache prune` deletes them.")


@app.command()
def prune(
    folder: Folder = None,
    idle: Annotated[
        str, typer.Option(metavar="TIME", help="Keep tables used within this.")
    ] = "30d",
    everything: Annotated[bool, typer.Option("--all", help="Delete every table.")] = False,
) -> None:
    """Delete tables that are damaged, or have not been used for a while."""
    from lutgrid.run.cache_care import pruned

    for path in pruned(folder, None if everything else idle):
        print(f"deleted: {path}", flush=True)
