"""An archive of scans to a clutter map."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from lutgrid.corrections import clutter_store
from lutgrid.corrections.clutter_map import Learner
from lutgrid.corrections.removal import reflectivity_of
from lutgrid.errors import InputError, LutgridError, warn
from lutgrid.io.radar.read import read
from lutgrid.planner.planner import Progress
from lutgrid.run.inputs import expanded
from lutgrid.scan.volume import Volume
from lutgrid.spec.product import ProductSpec

# An archive is short with fewer scans or days than these: one wet day looks like clutter.
_ENOUGH_SCANS, _ENOUGH_DAYS = 20, 3


def _reflectivity(scan: Volume, asked: ProductSpec) -> str:
    if not asked.values.fields:
        return reflectivity_of(scan, "lutgrid clutter")
    names = scan.field_names(asked.values.fields)
    if len(names) > 1 or scan.quantities[names[0]] != "reflectivity":
        raise InputError(f"Clutter is learnt from one reflectivity, not from {', '.join(names)}.")
    return names[0]


def _warn_if_short(radar: str, scans: int, days: int) -> None:
    if scans < _ENOUGH_SCANS or days < _ENOUGH_DAYS:
        warn(
            f"The archive of {radar} is short, with {scans} scan(s) on {days} day(s), so rain that "
            f"lingered may be taken for clutter. Give at least {_ENOUGH_SCANS} scans from "
            f"{_ENOUGH_DAYS} days, most of them dry."
        )


def learn_clutter(
    sources: Sequence[str], output: str, asked: ProductSpec, progress: Progress
) -> dict[str, str]:
    """Write the map of some files, folders or patterns. Gives the reason for each file left out."""
    if Path(output).suffix.lower() != ".nc":
        raise InputError(f"A clutter map is a NetCDF file, so {output} must end in .nc.")
    if Path(output).exists() and not clutter_store.is_map(output):
        raise InputError(f"{output} is there, and is not a clutter map. Choose another name.")
    learner, failures, passed = Learner(), dict[str, str](), dict[str, str]()
    found = expanded(sources, failures)
    paths = [path for path in found if Path(path).absolute() != Path(output).absolute()]
    days: dict[str, set[np.datetime64]] = {}
    for done, path in enumerate(paths, 1):
        try:
            scan = read(path, site=asked.gates.site, blank=asked.gates.blank)
            try:
                name = _reflectivity(scan, asked)
            except InputError as error:
                # An archive may keep each quantity in a file of its own.
                passed[path] = str(error)
                continue
            learner.add(scan, name)
            days.setdefault(scan.radar, set()).add(scan.time.astype("datetime64[D]"))
        except LutgridError as error:
            failures[path] = str(error)
        finally:
            progress(done, len(paths))
    clutter = learner.result()
    if not clutter.sweeps:
        nothing = f"There is no file in {', '.join(sources)}. Check the path."
        raise InputError(next(iter((passed | failures).values()), nothing))
    if passed:
        warn(f"{len(passed)} file(s) lack the reflectivity, such as {next(iter(passed))}.")
    for radar, own in days.items():
        counts = [each.scans for each in clutter.sweeps if each.place.radar == radar]
        if counts:
            _warn_if_short(radar, max(counts), len(own))
    clutter_store.write(output, clutter)
    return failures
