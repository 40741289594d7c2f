"""``clutter``: an archive in, a map of its fixed echo out."""

from typing import Annotated

from lutgrid.cli.arguments import Given, Scans, output
from lutgrid.cli.options import taking
from lutgrid.cli.printing import bars, tell
from lutgrid.errors import LutgridError
from lutgrid.spec.product import ProductSpec


@taking()
def clutter(
    scans: Scans, out: Annotated[str, output("MAP.nc", "For --clutter-map.")], given: Given
) -> None:
    """Learn where radars see fixed echo, from an archive of mostly dry scans."""
    from lutgrid.run.clutter import learn_clutter

    with bars("Scans") as (bar,):
        failures = learn_clutter(scans, out, ProductSpec.of(**given), bar)
    print(out)
    for label, reason in failures.items():
        tell(f"Failed: {reason}" if label in reason else f"Failed: {label}: {reason}")
    if failures:
        raise LutgridError(f"{len(failures)} of the inputs failed, and were left out.")
