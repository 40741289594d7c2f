"""A sweep: rays at one fixed angle, as the radar recorded them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from lutgrid.arrays import Array, edges, wrap
from lutgrid.errors import InputError, require_choice
from lutgrid.geometry.beam import Beam
from lutgrid.limits import check_limit
from lutgrid.scan.field import Field


def check_size(rays: int, gates: int) -> None:
    """Refuse a sweep past the limits, before anything of its size is made."""
    check_limit("rays", rays, "A sweep")
    check_limit("gates", gates, "A ray")
    check_limit("bytes", 4 * rays * gates, "A decoded field")


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Sweep:
    """Rays in any order: degrees of ``azimuth`` and ``elevation``, and gate centres in metres.

    ``mode`` is ``"ppi"`` or ``"rhi"``. ``time`` gives each ray's UTC time, and ``transition``
    flags rays taken between sweeps. ``ray_gates`` counts each ray's gates, if they differ.
    ``first_ray`` is the sweep's place in a Py-ART Radar. A field is a :class:`Field`, or an array
    of shape (rays, gates) in which NaN is not measured and -inf is no echo.

    >>> rays, gates = np.arange(360) + 0.5, np.arange(100) * 500 + 250
    >>> dbz = np.full((360, 100), 30.0)
    >>> lutgrid.Sweep(azimuth=rays, elevation=0.5, range=gates, fields={"DBZH": dbz})
    Sweep(ppi at 0.5 deg, 360 rays x 100 gates of 500 m, DBZH)
    """

    azimuth: Array
    elevation: Array
    range: Array
    fields: Mapping[str, Field]
    mode: str = "ppi"
    time: Array | None = None
    transition: Array | None = None
    ray_gates: Array | None = None
    first_ray: int | None = None
    # The elevation announced for a sweep that is not unpacked until it is used.
    planned_angle: ClassVar[float | None] = None

    def __post_init__(self) -> None:
        require_choice("sweep mode", self.mode, ("ppi", "rhi"))
        try:
            azimuth, elevation = np.broadcast_arrays(self.azimuth, self.elevation)
        except ValueError:
            raise InputError("Give an azimuth and an elevation for each ray, or one.") from None
        for name, values in (("azimuth", azimuth), ("elevation", elevation), ("range", self.range)):
            object.__setattr__(self, name, np.array(values, float))
        check_size(*self.shape)
        if self.range.size < 2 or not (self.range[1:] > self.range[:-1]).all():
            raise InputError(
                f"A sweep's gates lie at {self.range[:4]} m, but there must be two or more, at "
                "rising ranges. Check the file's gate spacing."
            )
        if np.count_nonzero(np.isfinite(self.azimuth + self.elevation)) < 2:
            raise InputError("A sweep needs two or more rays with finite angles; this has not.")
        fields = {
            n: f if isinstance(f, Field) else Field.named(n, f) for n, f in self.fields.items()
        }
        object.__setattr__(self, "fields", fields)
        for name, field in fields.items():
            if field.stored.shape not in (None, self.shape):
                raise InputError(
                    f"{name} has shape {field.stored.shape}, but the sweep has {self.shape[0]} "
                    f"rays of {self.shape[1]} gates. Give an array of shape (rays, gates)."
                )
        if self.time is not None and np.shape(self.time) != azimuth.shape:
            object.__setattr__(self, "time", np.full(azimuth.shape, self.time, "M8[ms]"))

    @property
    def shape(self) -> tuple[int, int]:
        """Rays and gates."""
        return self.azimuth.size, self.range.size

    @property
    def angles(self) -> tuple[Array, Array]:
        """Each ray's moving angle (azimuth in a PPI), and the one that is held."""
        if self.mode == "ppi":
            return self.azimuth, self.elevation
        return self.elevation, self.azimuth

    @cached_property
    def fixed_angle(self) -> float:
        """The median of the held angle as measured: a PPI's elevation, or an RHI's azimuth."""
        held = self.angles[1][np.isfinite(self.angles[1])]
        middle = held[held.size // 2]
        off = wrap(held - middle)
        angle = middle + (np.median(off) if off.any() else 0)
        return round(float(wrap(angle) if self.mode == "ppi" else angle % 360), 4)

    @cached_property
    def wander(self) -> float:
        """Degrees by which a tenth or more of the rays, transitions apart, miss the fixed angle."""
        held = self.angles[1] if self.transition is None else self.angles[1][~self.transition]
        off = np.sort(np.abs(wrap(held[np.isfinite(held)] - self.fixed_angle)))
        return float(off[int(0.9 * off.size)]) if off.size else 0.0

    @property
    def rough_angle(self) -> float:
        """The fixed angle, or the announced one where that saves unpacking the sweep."""
        return self.fixed_angle if self.planned_angle is None else self.planned_angle

    @cached_property
    def times(self) -> tuple[np.datetime64, ...]:
        """The times of the first and the last ray, or none if they are unknown."""
        if self.time is None:
            return ()
        known = self.time[~np.isnat(self.time)].astype("M8[ms]", copy=False)
        return (known.min(), known.max()) if known.size else ()

    @property
    def start(self) -> np.datetime64 | None:
        """The time of the first ray."""
        return self.times[0] if self.times else None

    def reach(self) -> float:
        """The ground distance to the far edge of the last gate."""
        elevation = self.fixed_angle if self.mode == "ppi" else 0.0
        return max(1.0, float(Beam().position(edges(self.range)[-1], elevation)[0]))

    def __repr__(self) -> str:
        return (
            f"Sweep({self.mode} at {self.fixed_angle:g} deg, {self.shape[0]} rays x "
            f"{self.shape[1]} gates of {np.median(np.diff(self.range)):g} m, "
            f"{' '.join(self.fields)})"
        )
