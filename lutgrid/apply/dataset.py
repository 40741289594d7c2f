"""A scan through a table to a CF dataset: which variables, their attributes, and provenance."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from lutgrid.apply.applier import Applier
from lutgrid.apply.blockage import beam_width
from lutgrid.apply.choices import Choices
from lutgrid.apply.matching import MatchedField
from lutgrid.apply.operator import Operator
from lutgrid.arrays import Array, in_seconds
from lutgrid.corrections.gates import record
from lutgrid.errors import MismatchError, warn
from lutgrid.geometry.basins import Basins
from lutgrid.scan.volume import Volume
from lutgrid.spec.product import ProductSpec
from lutgrid.version import __version__
from lutgrid.weights.engine import held_engine, using

_STANDARD_NAMES = {
    "reflectivity": "equivalent_reflectivity_factor",
    "velocity": "radial_velocity_of_scatterers_away_from_instrument",
    "unfolded": "radial_velocity_of_scatterers_away_from_instrument",
    "rate": "rainfall_rate",
}
# A sweep dated farther than this from its scan's nominal time has a wrong clock.
_LONGEST_SCAN = np.timedelta64(30, "m")
_WIDTH_TOLERANCE = 0.05


@dataclass(frozen=True)
class Output:
    """A variable of the result, and the function that works out its flat values."""

    name: str
    attrs: dict[str, Any]
    values: Callable[[], Array]


def appliers(
    table: Operator, scan: Volume, asked: ProductSpec, threads: int | None
) -> list[Applier]:
    """An applier for each wanted field, once the scan is known to fit."""
    cuts = table.spec.geometry.match(scan)
    planned, own = table.spec.geometry.beam_width, beam_width(scan)
    if planned and own and abs(own / planned - 1) > _WIDTH_TOLERANCE:
        raise MismatchError(
            f"The table does not fit the scan: its blockage is for a beam of {planned:g} degrees, "
            f"and the scan's is {own:g}. Plan a table for this scan."
        )
    if table.spec.hybrid and len(cuts) == 1 and len(scan.cuts) > 1:
        warn(
            f"The hybrid table has one sweep, and leaves out the others of {scan.radar}. Plan a "
            "new one from a whole volume."
        )
    choices = Choices.of(asked, table.spec, scan, threads)
    return [Applier(MatchedField(table, scan, cuts, name, choices)) for name in choices.fields]


def serving_gates(table: Operator, scan: Volume, asked: ProductSpec, columns: Array) -> Array:
    """The gates, counted over all lattices, that give the first field to columns; -1 for none."""
    if not table.spec.hybrid:
        return columns
    return np.asarray(appliers(table, scan, asked, 1)[0].matched.hybrid.source[columns])


def field_attributes(applier: Applier) -> dict[str, Any]:
    """What a gridded field is, and the choices that went into it. Reports missing sweeps."""
    matched = applier.matched
    field, name, choices = matched.field, matched.name, matched.choices
    attrs: dict[str, Any] = {"long_name": name, "units": field.units, "kind": field.kind}
    if field.quantity in _STANDARD_NAMES:
        attrs["standard_name"] = _STANDARD_NAMES[field.quantity]
    if field.steps:
        attrs |= {"long_name": f"rain rate from {name}", "relation": repr(field.steps[-1])}
    if applier.floor is not None:
        attrs["undetect"] = np.float32(applier.floor)
    if field.kind == "decibel":
        attrs["decibel_mean"] = choices.decibel_mean
    if field.fold and field.quantity == "velocity":
        attrs["nyquist_velocity"] = min(each.fold[1] for each in matched.found if each.fold)
    if field.kind == "folded" and not applier.blends:
        attrs["comment"] = "The heaviest gate's value, since the folding interval is unknown."
    if field.blank:
        attrs["blank"] = field.blank
    if choices.quality:
        attrs["quality_field"] = choices.quality
    hybrid = matched.table.spec.hybrid
    pairs = zip(matched.table.spec.geometry.lattices, matched.sweeps, strict=True)
    if missing := [lattice.fixed_angle for lattice, sweep in pairs if sweep is None]:
        attrs["missing_sweeps"] = missing
        warn(
            f"{matched.scan.radar} at {matched.scan.time} has no {name} at "
            f"{', '.join(f'{angle:g}' for angle in missing)} degrees; "
            + ("the next sweep serves." if hybrid else "that part is not measured.")
        )
    return attrs


def outputs(found: list[Applier]) -> Iterator[Output]:
    """The variables that these appliers give. Companions of later fields bear their names."""
    table, choices = found[0].matched.table, found[0].matched.choices
    taken, diagnose = {each.matched.label for each in found}, choices.asked.values.diagnostics
    for applier in found:
        name = applier.matched.label
        yield Output(name, field_attributes(applier), applier.values)
        companions: list[tuple[str, str, Callable[[], Array]]] = []
        if choices.quality or (table.spec.blockage and choices.asked.gates.quality):
            companions.append(("QIND", f"quality index of {name}", partial(_quality, applier)))
        if table.spec.method == "sprint" and applier.matched.field.quantity == "velocity":
            companions.append(("QUAL", f"unfolding quality of {name}", applier.qual))
        # Where any measured share gives a value, that share must be known.
        if diagnose or not table.spec.target.usual_min_measured:
            companions.append(("coverage", f"measured share of {name}", applier.measured))
        for short, meaning, values in companions:
            label = f"{name}_{short}" if short in taken else short
            taken.add(label)
            yield Output(label, {"long_name": meaning, "units": "1", "describes": name}, values)
    first = found[0].matched
    if diagnose:
        near = {"long_name": "distance to the nearest gate", "units": "m"}
        yield Output("idist", near, lambda: table.diagnostics.gate_distance.copy())
    if diagnose or (isinstance(table.spec.target, Basins) and first.field.kind == "rain"):
        high = {"long_name": "height of the beam above sea level", "units": "m"}
        yield Output("beam_height", high, partial(_beam_height, first))
    if diagnose and table.spec.blockage:
        hidden = {"long_name": "share of the beam that the terrain hides", "units": "1"}
        yield Output("blockage", hidden, partial(_blockage, first))


def _beam_height(matched: MatchedField) -> Array:
    layers, hybrid = matched.table.diagnostics, matched.table.spec.hybrid
    height = layers.hybrid_height(matched.hybrid.source) if hybrid else layers.height
    return height + np.float32(matched.scan.site.altitude)


def _blockage(matched: MatchedField) -> Array:
    layers, hybrid = matched.table.diagnostics, matched.table.spec.hybrid
    return layers.hybrid_blockage(matched.hybrid.source) if hybrid else layers.blockage.copy()


def _quality(applier: Applier) -> Array:
    """The scan's own quality index, if it has one, times the share of the beam that is clear."""
    matched = applier.matched
    if matched.table.spec.blockage is None:
        return applier.quality_index()
    clear = np.maximum(1 - _blockage(matched), 0)
    return np.asarray(clear * applier.quality_index() if matched.choices.quality else clear)


def provenance(matched: MatchedField) -> dict[str, Any]:
    """The dataset's attributes: the radar, the table and the options."""
    table, scan, site = matched.table, matched.scan, matched.scan.site
    sweeps = [each.sweep for each in matched.sweeps if each]
    attrs = dict(scan.metadata) | {
        "Conventions": "CF-1.10",
        "history": f"lutgrid {__version__}",
        "radar": scan.radar,
        "radar_longitude": site.longitude,
        "radar_latitude": site.latitude,
        "radar_altitude": site.altitude,
        "fixed_angles": [sweep.fixed_angle for sweep in sweeps],
        "method": table.spec.method,
        "min_measured": matched.choices.min_measured,
        **table.provenance,
    }
    if times := [time for sweep in sweeps for time in sweep.times]:
        attrs |= {"time_coverage_start": f"{min(times)}Z", "time_coverage_end": f"{max(times)}Z"}
    files = ", ".join(path.replace("\\", "/").rsplit("/")[-1] for path in scan.paths)
    texts = {
        # No writer takes the stand-ins for bytes of a name that are not UTF-8.
        "input_files": files.encode(errors="backslashreplace").decode(),
        "notes": " ".join(scan.notes),
        **record(matched.choices.asked.gates),
    }
    return attrs | {name: text for name, text in texts.items() if text != ""}


def stamp(found: list[Applier]) -> tuple[np.datetime64, dict[str, str]]:
    """A result's time. Rain, and a repeat of an elevation, take their sweep's.

    They keep the nominal time as an attribute.
    """
    nominal, spec = found[0].matched.scan.time, found[0].matched.table.spec
    repeat = any(lattice.cut for lattice in spec.geometry.lattices)
    timed = [each.matched for each in found if repeat or each.matched.field.kind == "rain"]
    if not timed:
        return nominal, {}
    starts = [each.sweep.start for matched in timed for each in matched.sweeps if each]
    if spec.hybrid:
        # The higher sweeps only fill gaps, and would make the time jump from scan to scan.
        del starts[1:]
    sound = [at for at in starts if at is not None and abs(at - nominal) <= _LONGEST_SCAN]
    return in_seconds(min(sound, default=nominal)), {"nominal_time": f"{nominal}Z"}


def to_dataset(
    table: Operator, scan: Volume, asked: ProductSpec, threads: int | None
) -> xr.Dataset:
    """Grid a scan. If its fields are Dask arrays, so are the result's."""
    found = appliers(table, scan, asked, threads)
    wanted, first = list(outputs(found)), found[0].matched
    if any(field.stored.deferred is not None for each in found for field in each.matched.found):
        from lutgrid.apply.lazy import lazy_arrays

        grid = partial(_flat_values, table, asked, threads, held_engine() or "scipy")
        arrays = lazy_arrays(first, len(wanted), grid)
    else:
        arrays = [output.values().reshape(table.spec.shape) for output in wanted]
    variables = {each.name: (data, each.attrs) for each, data in zip(wanted, arrays, strict=True)}
    time, timing = stamp(found)
    attrs = provenance(first) | timing
    return table.template(scan.site).dataset(time, variables, attrs, scan.paths)


def _flat_values(
    table: Operator, asked: ProductSpec, threads: int | None, engine: str, scan: Volume
) -> list[Array]:
    with using(engine):
        return [output.values() for output in outputs(appliers(table, scan, asked, threads))]
