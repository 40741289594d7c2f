"""A scan through a table to a CF dataset: which variables, their attributes, and provenance."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from lutgrid.apply.applier import Applier
from lutgrid.apply.choices import Options
from lutgrid.arrays import Array
from lutgrid.errors import warn
from lutgrid.geometry.basins import Basins
from lutgrid.scan.volume import Volume
from lutgrid.version import __version__

if TYPE_CHECKING:
    from lutgrid.table.table import Table

_STANDARD_NAMES = {
    "reflectivity": "equivalent_reflectivity_factor",
    "velocity": "radial_velocity_of_scatterers_away_from_instrument",
    "unfolded": "radial_velocity_of_scatterers_away_from_instrument",
    "rate": "rainfall_rate",
}


@dataclass(frozen=True)
class Output:
    """A variable of the result, and the function that works out its flat values."""

    name: str
    attrs: dict[str, Any]
    values: Callable[[], Array]


def appliers(table: "Table", scan: Volume, options: Options) -> list[Applier]:
    """An applier for each wanted field, once the scan is known to fit."""
    cuts = table.spec.geometry.match(scan)
    settled = options.settled(table.spec, scan)
    return [Applier(table, scan, cuts, name, settled) for name in settled.fields or ()]


def field_attributes(applier: Applier) -> dict[str, Any]:
    """What a gridded field is, and the choices that went into it. Reports missing sweeps."""
    field, options = applier.field, applier.options
    attrs: dict[str, Any] = {"long_name": applier.name, "units": field.units, "kind": field.kind}
    if field.quantity in _STANDARD_NAMES:
        attrs["standard_name"] = _STANDARD_NAMES[field.quantity]
    if field.steps:
        attrs |= {"long_name": f"rain rate from {applier.name}", "relation": repr(field.steps[-1])}
    if applier.floor is not None:
        attrs["undetect"] = np.float32(applier.floor)
    if field.kind == "decibel":
        attrs["decibel_mean"] = options.decibel_mean
    if field.fold and field.quantity == "velocity":
        attrs["nyquist_velocity"] = min(each.fold[1] for each in applier.found if each.fold)
    if field.kind == "folded" and not applier.blends:
        attrs["comment"] = "The heaviest gate's value, since the folding interval is unknown."
    if field.blank:
        attrs["blank"] = field.blank
    if options.quality:
        attrs["quality_field"] = options.quality
    pairs = zip(applier.table.spec.geometry.lattices, applier.feeds, strict=True)
    if missing := [lattice.fixed_angle for lattice, feed in pairs if feed is None]:
        attrs["missing_sweeps"] = missing
        warn(
            f"{applier.scan.radar} at {applier.scan.time} has no {applier.name} at "
            f"{', '.join(f'{angle:g}' for angle in missing)} degrees; that part is not measured."
        )
    return attrs


def outputs(found: list[Applier]) -> Iterator[Output]:
    """The variables that these appliers give. Companions of later fields bear their names."""
    table, scan, options = found[0].table, found[0].scan, found[0].options
    taken = {applier.label for applier in found}
    for applier in found:
        name = applier.label
        yield Output(name, field_attributes(applier), applier.values)
        companions = []
        if options.quality:
            companions.append(("QIND", f"quality index of {name}", applier.quality_index))
        if table.method == "sprint" and applier.field.quantity == "velocity":
            companions.append(("QUAL", f"unfolding quality of {name}", applier.qual))
        if options.diagnostics or isinstance(table.target, Basins):
            companions.append(("coverage", f"measured share of {name}", applier.measured))
        for short, meaning, values in companions:
            label = f"{name}_{short}" if short in taken else short
            taken.add(label)
            yield Output(label, {"long_name": meaning, "units": "1", "describes": name}, values)
    if options.diagnostics:
        places, altitude = table.diagnostics, np.float32(scan.site.altitude)
        near = {"long_name": "distance to the nearest gate", "units": "m"}
        high = {"long_name": "height of the beam above sea level", "units": "m"}
        yield Output("idist", near, lambda: places.gate_distance.copy())
        yield Output("beam_height", high, lambda: places.height + altitude)


def provenance(applier: Applier) -> dict[str, Any]:
    """The dataset's attributes: the radar, the table and the options."""
    table, scan, options = applier.table, applier.scan, applier.options
    spec, site = table.spec, scan.site
    attrs = dict(scan.metadata) | {
        "Conventions": "CF-1.10",
        "history": f"lutgrid {__version__}",
        "radar": scan.radar,
        "radar_longitude": site.longitude,
        "radar_latitude": site.latitude,
        "radar_altitude": site.altitude,
        "fixed_angles": [feed.sweep.fixed_angle for feed in applier.feeds if feed],
        "method": spec.method,
        "min_measured": options.min_measured,
        **table.provenance,
    }
    if times := [time for feed in applier.feeds if feed for time in feed.sweep.times]:
        attrs["time_coverage_start"], attrs["time_coverage_end"] = (
            f"{min(times)}Z",
            f"{max(times)}Z",
        )
    rules = options.exclude if isinstance(options.exclude, list | tuple) else [options.exclude]
    texts = {
        "input_files": ", ".join(path.replace("\\", "/").rsplit("/")[-1] for path in scan.paths),
        "notes": " ".join(scan.notes),
        "gate_filter": ", ".join(
            rule if isinstance(rule, str) else "mask" for rule in rules if rule is not None
        ),
    }
    return attrs | {name: text for name, text in texts.items() if text}


def to_dataset(table: "Table", scan: Volume, options: Options) -> xr.Dataset:
    """Grid a scan. If its fields are Dask arrays, so are the result's."""
    found, spec = appliers(table, scan, options), table.spec
    wanted = list(outputs(found))
    if any(field.stored.deferred is not None for each in found for field in each.found):
        from lutgrid.apply.lazy import lazy_arrays

        arrays = lazy_arrays(table, scan, found[0].options, len(wanted), _flat_values)
    else:
        arrays = [output.values().reshape(spec.shape) for output in wanted]
    variables = {each.name: (data, each.attrs) for each, data in zip(wanted, arrays, strict=True)}
    frame = table.frame(scan.site)
    return frame.dataset(scan.time, variables, provenance(found[0]), scan.paths)


def _flat_values(table: "Table", scan: Volume, options: Options) -> list[Array]:
    return [output.values() for output in outputs(appliers(table, scan, options))]
