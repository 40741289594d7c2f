"""The rays and gates of one sweep as a table numbers them: ray by ray, gates innermost."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lutgrid.arrays import Array, heading, wrap
from lutgrid.geometry.beam import Beam
from lutgrid.scan.normalise import ON_LATTICE, RayMap, map_rays
from lutgrid.scan.rays import STRAY, own_lattice, useful_rays
from lutgrid.scan.sweep import Sweep

# The share of a gate's length by which a gate may be off, and of a step by which steps may differ.
GATE_TOLERANCE = 0.1
STEP_TOLERANCE = 0.03


@dataclass(frozen=True, eq=False, kw_only=True)
class Lattice:
    """A full circle of rays at ``angles`` (degrees), each with gates at ``ranges`` (metres).

    The rays are ``step`` apart, unless ``held`` gives each one's own fixed angle: then they are
    the rays as measured. ``cut`` picks one of several sweeps at this angle.

    Two facts are of the sweep that the lattice was taken from, and are not stored: ``jitter``, its
    rays' mean miss in steps, and whether they were ``in_order``, each in the lattice's place.
    """

    mode: str
    fixed_angle: float
    step: float
    angles: Array
    ranges: Array
    held: Array | None = None
    cut: int | None = None
    jitter: float = 0.0
    in_order: bool = True

    @classmethod
    def of(cls, sweep: Sweep, rays: int | None, gate_step: int, measured: bool) -> "Lattice":
        """The sweep's own lattice, or one of ``rays`` rays from north."""
        useful = useful_rays(sweep)
        angles = own_lattice(useful) if rays is None else np.arange(rays) * (360 / rays)
        step, moving = 360 / angles.size, sweep.angles[0]
        same_count = moving.size == angles.size
        lattice = cls(
            jitter=float(np.abs(wrap(useful.angles - angles[0], step)).mean() / step),
            in_order=not (same_count and np.nanmean(np.abs(wrap(moving - angles))) > step / 3),
            mode=sweep.mode,
            fixed_angle=sweep.fixed_angle,
            step=step,
            angles=angles,
            ranges=sweep.range[::gate_step],
        )
        if not measured or rays is not None:
            return lattice
        # Lattice rays stand in where none was measured, so that those places stay not measured.
        unseen = angles[~map_rays(useful, angles).present]
        angles = np.concatenate([useful.angles, unseen])
        held = np.concatenate([sweep.angles[1][useful.rows], [sweep.fixed_angle] * unseen.size])
        order = np.argsort(angles)
        return replace(lattice, angles=angles[order], held=held[order])

    @property
    def shape(self) -> tuple[int, int]:
        """Rays and gates."""
        return self.angles.size, self.ranges.size

    @property
    def size(self) -> int:
        """The number of gates in all rays."""
        return self.angles.size * self.ranges.size

    def positions(self, beam: Beam) -> tuple[Array, Array]:
        """Every gate's x + iy, and its height above the antenna, both flat."""
        moving = self.angles[:, None]
        held = np.array([[self.fixed_angle]]) if self.held is None else self.held[:, None]
        azimuth, elevation = (moving, held) if self.mode == "ppi" else (held, moving)
        ground, height = beam.position(self.ranges, elevation)
        place = ground * heading(azimuth)
        return place.ravel(), np.broadcast_to(height, self.shape).ravel()

    def gate_difference(self, ranges: Array) -> str | None:
        """How gates at these ranges differ from the lattice's, if by more than the tolerance."""
        count = min(ranges.size, self.ranges.size)
        mine, theirs = self.ranges[1] - self.ranges[0], np.diff(ranges[:2]).sum()
        off = np.abs(ranges[:count] - self.ranges[:count]).max()
        if off <= GATE_TOLERANCE * mine:
            return None
        if abs(mine - theirs) > 1e-6 * mine:
            return f"the scan's gate spacing is {theirs:g} m and the table's {mine:g} m"
        if abs(ranges[0] - self.ranges[0]) > GATE_TOLERANCE * mine:
            return (
                f"the scan's first gate is at {ranges[0]:g} m, the table's at {self.ranges[0]:g} m"
            )
        return f"the scan's gate spacing is uneven, with gates up to {off:.0f} m from the table's"

    def ray_difference(self, step: float) -> str | None:
        """How rays this far apart differ from the lattice's, if by more than the tolerance."""
        if abs(step / self.step - 1) <= STEP_TOLERANCE:
            return None
        return (
            f"the scan has {360 / step:.0f} rays to the circle and the table {360 / self.step:.0f}"
        )

    def has_rays_of(self, other: "Lattice") -> bool:
        """Whether the other's rays are these, as nearly as its jitter lets one tell."""
        turned = abs(wrap(self.angles[0] - other.angles[0], self.step)) / self.step
        return bool(turned <= ON_LATTICE + 2 * other.jitter)

    def holds(self, sweep: Sweep) -> bool:
        """Whether the sweep's rays are the lattice's already, in its order."""
        moving, held = sweep.angles
        return bool(
            moving.size == self.angles.size
            and np.abs(wrap(moving - self.angles)).max() <= ON_LATTICE * self.step
            and np.abs(held - sweep.fixed_angle).max() <= STRAY
            and (sweep.transition is None or not sweep.transition.any())
        )

    def describe(self) -> dict[str, Any]:
        """The lattice as plain data."""
        return {
            name: value.tolist() if isinstance(value, np.ndarray) else value
            for name, value in self.__dict__.items()
            if name not in ("jitter", "in_order")
        }

    @classmethod
    def restore(cls, described: dict[str, Any]) -> "Lattice":
        """The lattice that :meth:`describe` described."""
        values: dict[str, Any] = {
            name: np.array(value, float) if isinstance(value, list) else value
            for name, value in described.items()
        }
        return cls(**values)


@dataclass(frozen=True)
class MatchedSweep:
    """A sweep, and how its rays go onto a lattice; ``rays`` is None if they are there already."""

    sweep: Sweep
    rays: RayMap | None
