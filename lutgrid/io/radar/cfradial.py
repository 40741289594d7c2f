"""CfRadial 1, whose sweeps are runs of rays in one group, and 2, with a group for each sweep."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from h5py import File

from lutgrid.arrays import Array
from lutgrid.errors import ReadError
from lutgrid.io.radar import cf
from lutgrid.io.radar.assembly import (
    Salvage,
    first_time,
    fixed_site,
    ordered_sweep,
    radar_name,
)
from lutgrid.io.radar.cfradial_fields import Moment, block, ragged, trimmed_note
from lutgrid.io.radar.cfradial_numbers import Numbers, first_found, metadata_of
from lutgrid.io.radar.netcdf import Group, open_netcdf
from lutgrid.limits import check_limit
from lutgrid.scan.field import Field
from lutgrid.scan.sweep import Sweep
from lutgrid.scan.volume import Volume

_UPWARD = 85.0


class _Rays:
    """The rays of one group, from which sweeps are taken."""

    def __init__(self, numbers: Numbers, root: Numbers, name: str, blank: str) -> None:
        self.numbers, self._root, self._name, self._blank = numbers, root, name, blank
        self.count = max(numbers["azimuth"].size, numbers["elevation"].size)
        self._axes = np.atleast_2d(numbers["range"] * cf.metres_in(numbers.units("range")))

    @cached_property
    def _times(self) -> Array:
        units = self.numbers.units("time") or (
            "s" if "time" in self.numbers.group.variables else "microseconds"
        )
        dated = units.partition(" since ")[2].strip()[:1].isdigit()
        start = (
            ""
            if dated
            else self._root.text("time_reference") or self._root.text("time_coverage_start")
        )
        return np.broadcast_to(cf.times(self.numbers["time"], units, start), self.count)

    @cached_property
    def moments(self) -> list[Moment]:
        """The variables that have a number for each gate."""
        variables, gates = self.numbers.group.variables, self._axes.shape[1]
        shapes: list[tuple[int, ...]] = [(self.count, gates), (gates, self.count)]
        if self._is_ragged:
            points = np.nanmax(self.numbers["ray_start_index"] + self.numbers["ray_n_gates"])
            flat = [each.shape for each in variables.values() if each and len(each.shape) == 1]
            shapes = [max(flat)] if max(flat)[0] >= points else []
        # xradar saves the gates' places beside the fields.
        others = {"n_points"} | ({"x", "y", "z"} if {"x", "y"} <= set(variables) else set())
        names = [
            name for name in variables if not (name in others or cf.NOT_FIELDS.fullmatch(name))
        ]
        attrs = self._root.group.attrs
        origin = [str(attrs.get(key, "")) for key in ("history", "comment", "source")]
        by_xradar = "xradar" in " ".join(origin) or origin[2] == "Sigmet"
        return [
            Moment(name, variable, self._name, self._blank, by_xradar)
            for name in names
            if (variable := variables.get(name))
            if variable.shape in shapes and variable.dtype.kind in "fiu"
        ]

    @cached_property
    def _is_ragged(self) -> bool:
        variables, gates = self.numbers.group.variables, self._axes.shape[1]
        return {"ray_n_gates", "ray_start_index"} <= set(variables) and not any(
            each and each.shape == (self.count, gates) for each in variables.values()
        )

    def _of_rays(self, name: str, rays: slice) -> Array | None:
        values = self.numbers.get(name)
        if values is None or values.size not in (1, self.count):
            return None
        return np.broadcast_to(values.ravel(), self.count)[rays]

    def _ranges(self, number: int, rays: slice) -> Array:
        ranges = self._axes[number if len(self._axes) > 1 else 0]
        names = ("ray_start_range", "ray_gate_spacing")
        first, step = (self._of_rays(name, rays) for name in names)
        if first is None or step is None:
            return np.asarray(ranges)
        scales = [cf.metres_in(self.numbers.units(name)) for name in names]
        return cf.own_ranges(ranges, np.median(first) * scales[0], np.median(step) * scales[1])

    def sweep(self, number: int, rays: slice) -> Sweep:
        """The sweep of a run of rays."""
        azimuth, elevation = (
            np.broadcast_to(self.numbers[name], self.count)[rays]
            for name in ("azimuth", "elevation")
        )
        ranges, counts = self._ranges(number, rays), self._of_rays("ray_n_gates", rays)
        if self._is_ragged:
            starts = self.numbers["ray_start_index"][rays]
            if (
                counts is None
                or not ((starts >= 0) & (counts >= 0) & (counts <= ranges.size)).all()
            ):
                raise ValueError("its rays' lengths do not fit its gates")
            starts, counts = starts.astype(int), counts.astype(int)
            ranges = ranges[: counts.max(initial=0)]
        # An axis that several sweeps share is filled out to the longest.
        ranges = ranges[: np.isfinite(ranges).sum()]
        speeds = self._of_rays("nyquist_velocity", rays)
        nyquist = None if speeds is None else cf.usual_nyquist(speeds)

        def field(moment: Moment, rows: Array) -> Field:
            variable, shape = moment.variable, moment.variable.shape
            if self._is_ragged and counts is not None:
                return moment.field(partial(ragged, variable, starts, counts, rows), nyquist)
            transposed = shape[0] != self.count or (
                shape[0] == shape[1] and variable.first_dimension().startswith("range")
            )
            return moment.field(
                partial(block, variable, rays, transposed, ranges.size, rows), nyquist
            )

        flags = self._of_rays("antenna_transition", rays)
        return ordered_sweep(
            azimuth,
            elevation,
            ranges,
            self._times[rays],
            lambda rows: {moment.name: field(moment, rows) for moment in self.moments},
            transition=None if flags is None else flags == 1,
        )


def _runs(rays: _Rays) -> list[slice]:
    """Each sweep's rays."""
    if rays.numbers.variable("sweep_start_ray_index") is None:
        return [slice(0, rays.count)]
    firsts, lasts = (rays.numbers[f"sweep_{end}_ray_index"].ravel() for end in ("start", "end"))
    check_limit("rays", firsts.size, "A list of sweeps")
    return [
        slice(int(first), int(last) + 1) if 0 <= first <= last < np.inf else slice(0, 0)
        for first, last in zip(firsts.tolist(), lasts.tolist(), strict=True)
    ]


def _trimmed(sweeps: list[Sweep], holders: list[_Rays]) -> tuple[str, ...]:
    """The note on valid ranges, from the lowest sweep. Any other warns when it is read."""
    moments = [moment for rays in holders for moment in rays.moments if moment.packing.limited]
    if moments:
        lowest = min(sweeps, key=lambda sweep: sweep.fixed_angle)
        for name in {moment.name for moment in moments} & set(lowest.fields):
            lowest.fields[name].stored.get()
    trimmed = [moment for moment in moments if moment.trimmed]
    for moment in moments:
        moment.warns = all(moment.name != other.name for other in trimmed)
    return (trimmed_note(trimmed),) if trimmed else ()


def read_volume(content: bytes | File, name: str, blank: str) -> Volume:
    """The volume in a CfRadial file."""
    root, salvage, holders = Numbers(open_netcdf(content)), Salvage(), []
    groups: dict[str, Callable[[], Group | None]] = {"The root group": lambda: root.group}
    if "sweep_start_ray_index" not in root.group.variables:
        groups = {key: partial(root.group.child, key) for key in root.group.variables}
    lone: list[float] = []
    for label, opened in groups.items():
        with salvage.part(label):
            if (group := opened()) is None:
                continue
            numbers = root if group is root.group else Numbers(group)
            if not (numbers.variable("azimuth") or label.startswith("sweep") or numbers is root):
                continue
            rays, before = _Rays(numbers, root, name, blank), len(salvage.sweeps)
            for number, run in enumerate(_runs(rays)):
                if run.stop - run.start == 1:
                    lone.append(np.broadcast_to(numbers["elevation"], rays.count)[run.start])
                    continue
                with salvage.part(f"Sweep {number}" if numbers is root else label):
                    salvage.sweeps.append(rays.sweep(number, run))
            holders += [rays] * (len(salvage.sweeps) > before)
    if lone and not salvage.sweeps:
        upward = np.count_nonzero(np.array(lone) > _UPWARD) > len(lone) / 2
        what = "is a vertically pointing scan" if upward else "has one ray in each sweep"
        raise ReadError(f"{name} {what}, which covers no area. Give a PPI or an RHI.")
    sweeps, first = salvage.whole(), holders[0].numbers
    track = first.group.child("georeference")
    places = [first, root] if track is None else [Numbers(track), first, root]
    attrs = root.group.attrs
    return Volume(
        site=fixed_site(
            *(first_found(places, key) for key in ("longitude", "latitude", "altitude"))
        ),
        time=first_time(sweeps),
        sweeps=sweeps,
        radar=radar_name(attrs.get("instrument_name") or attrs.get("RadarName", "")),
        metadata=metadata_of(root, first),
        notes=_trimmed(sweeps, holders),
        losses=tuple(salvage.losses),
    )
