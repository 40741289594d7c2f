"""A CfRadial file's small variables: its coordinates, and what describes the radar."""

import math
from typing import Any

import numpy as np

from lutgrid.arrays import Array
from lutgrid.io.hdf5 import plain
from lutgrid.io.radar import cf
from lutgrid.io.radar.assembly import beam_facts
from lutgrid.io.radar.netcdf import Group, Variable
from lutgrid.limits import check_limit

# Names that some writers use in place of the convention's.
_ALIASES = {
    **{"time": "time_us", "range": "range_m", "azimuth": "azimuth_deg"},
    **{"elevation": "elevation_deg", "radar_beam_width_v": "radar_beam_width_h"},
}
# The attributes and the scalar variables that describe a volume.
_DESCRIPTIONS = (
    *("title", "institution", "references", "source", "comment", "instrument_name", "site_name"),
    *("scan_name", "scan_id", "platform_is_mobile", "ray_times_increase", "simulated"),
)
_TEXTS = ("instrument_type", "platform_type", "primary_axis")
# No coordinate has more numbers than this many sweeps of the most rays.
_MOST_SWEEPS = 200


class Numbers:
    """A group's small variables as values, each read once."""

    def __init__(self, group: Group) -> None:
        self.group = group
        self._read: dict[str, Array | None] = {}

    def variable(self, name: str) -> Variable | None:
        return self.group.variables.get(name) or self.group.variables.get(_ALIASES.get(name, ""))

    def units(self, name: str) -> str:
        variable = self.variable(name)
        return str(variable.attrs().get("units", "")) if variable else ""

    def get(self, name: str) -> Array | None:
        if name not in self._read:
            variable, self._read[name] = self.variable(name), None
            if variable and variable.dtype.kind in "fiu":
                check_limit("rays", math.prod(variable.shape) / _MOST_SWEEPS, f"A sweep's {name}")
                packing = cf.Packing.of(variable.dtype, variable.attrs())
                self._read[name] = packing.numbers(variable.rows(slice(None)))
        return self._read[name]

    def __getitem__(self, name: str) -> Array:
        values = self.get(name)
        if values is None:
            raise ValueError(f"it has no variable {name}")
        return values

    def text(self, name: str) -> str:
        variable = self.variable(name)
        if variable and variable.dtype.kind == "S" and math.prod(variable.shape) < 1000:
            return str(plain(variable.rows(slice(None)).tobytes()))
        if variable and variable.dtype.hasobject and variable.shape in ((), (1,)):
            return str(plain(variable.rows(slice(None))))
        return str(self.group.attrs.get(name, ""))


def first_found(places: list[Numbers], name: str) -> Array:
    """A variable from the first group that has it, or else the root's attribute of its name."""
    found = next((values for each in places if (values := each.get(name)) is not None), None)
    if found is not None and found.size:
        return found
    stated = places[-1].group.attrs.get("Height" if name == "altitude" else name.title(), 0)
    return np.array(float(stated))


def metadata_of(root: Numbers, sweep: Numbers) -> dict[str, Any]:
    parameters = root.group.child("radar_parameters")
    places = [sweep, root] if parameters is None else [Numbers(parameters), sweep, root]
    beamwidth, frequency = (
        first_found(places, n).flat[0] for n in ("radar_beam_width_v", "frequency")
    )
    found = {name: root.group.attrs.get(name, "") for name in _DESCRIPTIONS}
    found |= {name: root.text(name) for name in _TEXTS}
    for name, kind in (("volume_number", int), ("altitude_agl", float)):
        if (value := root.get(name)) is not None and value.size == 1 and np.isfinite(value).all():
            found[name] = kind(value.item())
    return found | beam_facts(beamwidth, cf.wavelength_of(frequency))
