"""Putting measured rays on a lattice, by inverse distance between the two on either side."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lutgrid.arrays import Array, wrap
from lutgrid.scan.rays import Rays

# A ray within this share of a step of a lattice angle sits on it, and is only reordered.
ON_LATTICE = 0.025
# Neighbours more than this many steps apart have a gap between them that is not filled.
WIDEST_GAP = 2.5
# Degrees of gap that are filled however fine the steps, as in an RHI whose antenna jerks.
_WITHIN_A_BEAM = 0.5

# Rows of the sweep, and an array to fill or None, to the values of those rays.
RayReader = Callable[[Array | slice, Array | None], Array]


@dataclass(frozen=True)
class RayMap:
    """For each lattice ray: the nearer measured ray, the farther one, and the latter's weight."""

    near: Array
    far: Array
    weight: Array
    present: Array
    shift: float

    @classmethod
    def unchanged(cls, count: int) -> "RayMap":
        """The map of rays that are the lattice's already."""
        rows = np.arange(count)
        return cls(rows, rows, np.zeros(count, np.float32), np.ones(count, bool), 0.0)

    def __getitem__(self, rays: Array | slice) -> "RayMap":
        return RayMap(
            self.near[rays], self.far[rays], self.weight[rays], self.present[rays], self.shift
        )


def map_rays(rays: Rays, lattice: Array) -> RayMap:
    """Match measured rays to lattice angles. ``shift`` is their mean miss, in steps."""
    angles = np.concatenate([rays.angles[-1:] - 360, rays.angles, rays.angles[:1] + 360])
    rows = np.concatenate([rays.rows[-1:], rays.rows, rays.rows[:1]])
    wanted = lattice % 360
    after = np.clip(np.searchsorted(angles, wanted), 1, angles.size - 1)
    behind, ahead = wanted - angles[after - 1], angles[after] - wanted
    miss, gap = np.minimum(behind, ahead), behind + ahead
    bridged = gap <= max(WIDEST_GAP * rays.step, _WITHIN_A_BEAM)
    present = bridged | (miss <= 0.501 * rays.step)
    weight = np.where(bridged & (miss > ON_LATTICE * rays.step), miss / gap, 0)
    back = behind <= ahead
    shift = float(miss[present].mean() / rays.step) if present.any() else 0.0
    return RayMap(
        rows[after - back], rows[after - ~back], weight.astype(np.float32), present, shift
    )


def normalise(
    read: RayReader,
    rays: RayMap,
    out: Array,
    *,
    blend: bool = True,
    period: float | None = None,
    quality: RayReader | None = None,
) -> None:
    """Fill ``out`` (lattice rays, gates) with values that may be averaged plainly.

    A lattice gate is measured if the nearer ray's is. With a ``period`` the mean is taken the
    short way round, and with ``quality`` each ray's weight is multiplied by it.
    """
    read(rays.near, out)
    mixed = np.flatnonzero(rays.weight)
    if blend and mixed.size:
        near, weight = out[mixed], rays.weight[mixed, None]
        change = read(rays.far[mixed], None)
        change -= near
        if period is not None:
            change = wrap(change, np.float32(period))
        if quality is not None:
            far_share = weight * quality(rays.far[mixed], None)
            with np.errstate(invalid="ignore"):
                weight = far_share / (far_share + (1 - weight) * quality(rays.near[mixed], None))
        change *= weight
        np.copyto(change, 0, where=np.isnan(change))
        near += change
        out[mixed] = near
    out[~rays.present] = np.nan
