"""The fixed echo that a clutter map tells of."""

from pathlib import PurePath
from typing import Any

from lutgrid.corrections import clutter_store
from lutgrid.corrections.clutter_map import ClutterMap
from lutgrid.corrections.gates import Gates
from lutgrid.corrections.removal import following, is_reflectivity, reflectivity_of, removed
from lutgrid.corrections.sheet import Sheet
from lutgrid.errors import InputError, MismatchError, warn
from lutgrid.scan.coding import NO_ECHO
from lutgrid.scan.volume import Volume
from lutgrid.spec.gates import GateOptions


def opened(options: GateOptions) -> ClutterMap:
    """The map. A job keeps it in place of the paths, and so takes it to its workers."""
    given: Any = options.clutter_map
    if isinstance(given, ClutterMap):
        return given
    if not isinstance(given, tuple) or not all(isinstance(path, str) for path in given):
        raise InputError(f"clutter_map is {given!r}, but must be a path, or a list of paths.")
    return clutter_store.read(given)


def needs(options: GateOptions, scan: Volume) -> list[str]:
    """The reflectivity, once the map is known to be of this radar."""
    clutter = opened(options)
    if not any(each.place.is_at(scan.site) for each in clutter.sweeps):
        radars = {each.place.radar: each.place.site for each in clutter.sweeps}
        raise MismatchError(
            f"The clutter map {', '.join(clutter.paths)} is of "
            f"{', '.join(f'{name} at {site}' for name, site in radars.items())}, but the scan is "
            f"of {scan.radar} at {scan.site}. Learn this radar's map with `lutgrid clutter`."
        )
    return [reflectivity_of(scan, "--clutter-map")]


def correct(gates: Gates, options: GateOptions) -> Gates:
    """The gates with the map's clutter replaced, except where stronger echo lies over it."""
    if not is_reflectivity(gates):
        return following(gates, options)
    clutter, scan, sweep = opened(options), gates.scan, gates.sweep
    own = clutter.of(scan.site, sweep)
    if own is None:
        warn(
            f"The clutter map {', '.join(clutter.paths)} has no sweep of {scan.radar} at "
            f"{sweep.fixed_angle:.1f} degrees, so that sweep keeps its clutter. Learn the map from "
            "scans that have it."
        )
        return gates
    sheet, values = Sheet.of(sweep), gates.values()
    false = sheet.laid((values > NO_ECHO) & (values <= own.ceiling_on(sweep)), False)
    # The same gates are hidden in every scan, so to call them dry would lose their drizzle.
    return removed(gates, sheet, sheet.laid(values), false, values, dry_below=NO_ECHO)


def recorded(options: GateOptions) -> dict[str, Any]:
    """The map's files, and what tells it from a later map of the same name."""
    clutter = opened(options)
    names = ", ".join(PurePath(path).name for path in clutter.paths)
    return {"clutter_map": names, "clutter_map_checksum": clutter.checksum}
