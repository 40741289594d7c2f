"""A volume: the sweeps that one radar made at one nominal time."""

from collections.abc import Mapping, Sequence
from contextvars import copy_context
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from lutgrid.arrays import edges, in_seconds, wrap
from lutgrid.errors import InputError, unknown
from lutgrid.geometry.site import Site
from lutgrid.scan.kinds import best_reflectivity
from lutgrid.scan.radar_names import position_name
from lutgrid.scan.sweep import Sweep
from lutgrid.threads import run_all, thread_count

# Degrees within which two sweeps are at the same angle.
SAME_ANGLE = 0.1001
SAME_AZIMUTH = 0.3
# The longest that one volume lasts.
LONGEST = np.timedelta64(15, "m")


def degrees_apart(first: float, second: float) -> float:
    """The angle between two directions, the short way round."""
    return abs((first - second + 180) % 360 - 180)


def same_angle(mode: str, first: float, second: float) -> bool:
    """Whether two fixed angles differ by no more than an antenna's ordinary jitter."""
    return degrees_apart(first, second) <= (SAME_ANGLE if mode == "ppi" else SAME_AZIMUTH)


def _by_angle(sweeps: Sequence[Sweep]) -> list[list[Sweep]]:
    # Sweeps that are all still packed are in time order at each angle, and need not be unpacked.
    packed = all(sweep.planned_angle is not None for sweep in sweeps)
    angles = {sweep: sweep.rough_angle if packed else sweep.fixed_angle for sweep in sweeps}
    groups: list[list[Sweep]] = []
    for sweep in sorted(sweeps, key=lambda sweep: (sweep.mode, angles[sweep])):
        first = groups[-1][0] if groups else None
        if (
            first
            and first.mode == sweep.mode
            and same_angle(sweep.mode, angles[first], angles[sweep])
        ):
            groups[-1].append(sweep)
        else:
            groups.append([sweep])
    never, places = np.datetime64("9999-01-01", "ms"), {cut: n for n, cut in enumerate(sweeps)}
    return [
        sorted(group, key=lambda c: (never if packed or c.start is None else c.start, places[c]))
        if len(group) > 1
        else group
        for group in groups
    ]


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Volume:
    """One scan. ``sweeps`` run from the lowest angle up, and in time order at one angle.

    ``time`` is the nominal UTC time and ``radar`` a short name. ``metadata`` holds the file's
    scalars, ``paths`` the files read, and ``notes`` what the reader left out and why.
    ``losses`` are the notes of data that should be there and is not; ``read`` warns of those.

    >>> own = lutgrid.Volume(site=lutgrid.Site(5, 50, 100), time="2024-06-01", sweeps=scan.sweeps)
    >>> own.fields
    ('DBZH',)
    """

    site: Site
    time: np.datetime64
    sweeps: Sequence[Sweep]
    radar: str = ""
    metadata: Mapping[str, Any] = field(default_factory=dict)
    paths: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    losses: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not self.sweeps:
            raise InputError("A volume needs at least one sweep.")
        ordered = tuple(sweep for group in _by_angle(self.sweeps) for sweep in group)
        object.__setattr__(self, "sweeps", ordered)
        object.__setattr__(self, "time", in_seconds(self.time))
        object.__setattr__(self, "radar", self.radar or position_name(self.site))
        object.__setattr__(self, "notes", tuple(dict.fromkeys((*self.notes, *self.losses))))

    @cached_property
    def cuts(self) -> list[list[Sweep]]:
        """The sweeps grouped by angle; split and repeated cuts share a group."""
        return _by_angle(self.sweeps)

    @cached_property
    def quantities(self) -> dict[str, str]:
        """What each field measures, by its name."""
        return {name: each.quantity for sweep in self.sweeps for name, each in sweep.fields.items()}

    @property
    def fields(self) -> tuple[str, ...]:
        """The names of the fields in any sweep."""
        return tuple(self.quantities)

    @cached_property
    def reflectivity(self) -> str:
        """The name of the best reflectivity, or an empty one if there is none."""
        lowest = self.sweeps[0]
        # A format with packed sweeps has one reflectivity, so the others need not be unpacked.
        if lowest.planned_angle is not None and "DBZH" in lowest.fields:
            return "DBZH"
        return best_reflectivity(self.quantities) or ""

    def field_names(self, wanted: str | Sequence[str] | None) -> list[str]:
        """The wanted fields, checked; with none, the best reflectivity or else the only field."""
        if wanted is None or not len(wanted):
            if self.reflectivity:
                return [self.reflectivity]
            moments = [name for name, what in self.quantities.items() if what != "quality"]
            if len(moments) != 1:
                raise InputError(
                    f"The scan has no reflectivity. Name one of its fields with --field "
                    f"(fields= in Python): {', '.join(self.fields)}."
                )
            return moments
        names = [wanted] if isinstance(wanted, str) else list(dict.fromkeys(wanted))
        for name in names:
            if not any(name in sweep.fields for sweep in self.sweeps):
                raise unknown("field", name, self.fields)
        return names

    def sweep(self, number: int) -> Sweep:
        """The sweep with this number, counted from the lowest."""
        if not isinstance(number, int | np.integer) or not 0 <= number < len(self.sweeps):
            angles = ", ".join(f"{n}: {s.fixed_angle:.2f}" for n, s in enumerate(self.sweeps))
            raise InputError(f"There is no sweep {number!r}. The sweeps and angles are {angles}.")
        return self.sweeps[number]

    def lowest(self, mode: str, name: str) -> Sweep:
        """The first sweep of a mode, if any, and of those the first with a field, if any."""
        sweeps = [each for each in self.sweeps if each.mode == mode] or self.sweeps
        return next((each for each in sweeps if name in each.fields), sweeps[0])

    def reach(self, sweep: int | None = None) -> float:
        """The ground distance in metres to the farthest gate, of one sweep or of any."""
        if sweep is None and all(each.planned_angle is not None for each in self.sweeps):
            # Of NEXRAD's cuts the lowest is the longest, so the others can stay packed.
            sweep = 0
        farthest = 0.0
        for each in self.sweeps if sweep is None else [self.sweep(sweep)]:
            # A sweep whose rays are shorter than that need not have its angles unpacked.
            if edges(each.range)[-1] > farthest:
                farthest = max(farthest, each.reach())
        return max(farthest, 1.0)

    def load(self) -> "Volume":
        """Read every field now, instead of when it is first used."""
        context = copy_context()

        def unpack(sweep: Sweep) -> None:
            for each in sweep.fields.values():
                each.stored.get()

        # In the caller's context, so that warnings go where its own do.
        run_all(lambda sweep: context.copy().run(unpack, sweep), self.sweeps, thread_count())
        return self

    def __repr__(self) -> str:
        lines = [f"Volume({self.radar} at {self.site}, {self.time}Z)"]
        lines += [f"  {number}: {sweep!r}" for number, sweep in enumerate(self.sweeps)]
        return "\n".join(lines + [f"  {note}" for note in self.notes])


def best_cut(cuts: Sequence[Sweep], name: str, wanted: Sweep | None = None) -> Sweep | None:
    """Of sweeps at one angle, the ``wanted`` one if it has a field, or else the best for it.

    The best has the highest Nyquist velocity for a velocity, then the longest range, then the cut
    without velocity (whose long pulse interval folds no range), then the earliest.
    """

    def merit(cut: Sweep) -> tuple[float, float, bool]:
        own = cut.fields[name]
        nyquist = own.fold[1] if own.quantity == "velocity" and own.fold else 0.0
        doppler = any(
            each.quantity == "velocity" and not each.is_void for each in cut.fields.values()
        )
        return round(nyquist, 1), float(cut.range[-1]), not doppler

    holders = [cut for cut in cuts if name in cut.fields]
    if len(holders) > 1:
        holders = [cut for cut in holders if not cut.fields[name].is_void] or holders
    if wanted in holders:
        return wanted
    return holders[0] if len(holders) == 1 else max(holders, key=merit, default=None)


def _same_sweep(first: Sweep, second: Sweep) -> bool:
    return (
        (first.mode, first.shape, first.start) == (second.mode, second.shape, second.start)
        and np.array_equal(first.range, second.range)
        and all(
            np.nanmax(np.abs(wrap(mine - theirs))) < 1e-3
            for mine, theirs in zip(first.angles, second.angles, strict=True)
        )
    )


def merge(parts: Sequence[Volume]) -> Volume:
    """One volume from files that each hold some of its sweeps or quantities."""
    first = min(parts, key=lambda part: part.time)
    sweeps: list[Sweep] = []
    for part in parts:
        if part.site.distance_to(first.site) > 100 or part.time - first.time > LONGEST:
            raise InputError(
                f"{part.radar} at {part.time} and {first.radar} at {first.time} are not parts of "
                "one volume, which has one site and lasts under 15 minutes. Read them apart."
            )
        for sweep in part.sweeps:
            twin = next((n for n, other in enumerate(sweeps) if _same_sweep(sweep, other)), None)
            if twin is None:
                sweeps.append(sweep)
            else:
                sweeps[twin] = replace(sweeps[twin], fields={**sweeps[twin].fields, **sweep.fields})
    return replace(
        first,
        sweeps=sweeps,
        paths=tuple(path for part in parts for path in part.paths),
        notes=tuple(note for part in parts for note in part.notes),
        losses=tuple(loss for part in parts for loss in part.losses),
    )
