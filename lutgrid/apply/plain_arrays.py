"""Array in, array out: the applier for callers who have no scan, only its numbers."""

from typing import Any

import numpy as np

from lutgrid.apply.dataset import appliers
from lutgrid.apply.operator import Operator
from lutgrid.arrays import Array
from lutgrid.errors import InputError, warn
from lutgrid.scan.coding import Coding
from lutgrid.scan.field import Field, Stored, unmasked
from lutgrid.scan.lattice import Lattice
from lutgrid.scan.sweep import Sweep
from lutgrid.scan.volume import Volume
from lutgrid.spec.product import ProductSpec


def _sweep(lattice: Lattice, gate_step: int, field: Field, angles: Any) -> Sweep:
    moving = lattice.angles if angles is None else np.asarray(angles, float)
    shape, most = field.stored.get().shape, lattice.ranges.size * gate_step
    if len(shape) != 2 or shape[0] != moving.size or shape[1] > most:
        raise InputError(
            f"The array has shape {shape}, but must have {moving.size} rays of at most {most} "
            "gates. For other rays, give their angles with azimuth=."
        )
    # Gates that the table skips only need to be in order.
    places = np.arange(shape[1]) / gate_step
    ranges = np.interp(places, np.arange(lattice.ranges.size + 1), np.append(lattice.ranges, 1e7))
    held = np.array(lattice.fixed_angle)
    azimuth, elevation = (moving, held) if lattice.mode == "ppi" else (held, moving)
    return Sweep(
        azimuth=azimuth,
        elevation=elevation,
        range=ranges,
        fields={"values": field},
        mode=lattice.mode,
    )


def apply_arrays(
    table: Operator,
    values: Any,
    azimuth: Any,
    kind: str,
    fold: tuple[float, float] | None,
    asked: ProductSpec,
    out: Array | None,
    threads: int | None,
) -> Array:
    """See :meth:`Table.apply_array`."""
    geometry, count = table.spec.geometry, len(table.spec.geometry.lattices)
    arrays, angles = ([each] if count == 1 else each for each in (values, azimuth))
    if len(arrays) != count:
        raise InputError(f"The table has {count} sweeps, so give {count} arrays, lowest first.")
    if kind == "folded" and not (fold and fold[0] < fold[1]):
        raise InputError("A folded field needs the interval in which it wraps: fold=(-25, 25).")
    if azimuth is None and not table.spec.in_order:
        warn(
            "The scan that this table was planned from had its rays in another order than the "
            f"table, whose first ray is at {geometry.lattices[0].angles[0]:g} degrees. An array in "
            "that scan's order comes out turned: give its rays' angles with azimuth=."
        )
    if out is None:
        out = np.empty(table.spec.shape, np.float32)
    elif out.shape != table.spec.shape or out.dtype != np.float32 or not out.flags.carray:
        raise InputError(
            f"out is {out.dtype} of shape {out.shape}, but must be a writable, contiguous "
            f"float32 array of shape {table.spec.shape}."
        )
    quantity, units = ("reflectivity", "dBZ") if kind == "decibel" else ("other", "")
    sweeps = []
    for number, lattice in enumerate(geometry.lattices):
        stored = Stored(unmasked(arrays[number]))
        field = Field(
            stored=stored, coding=Coding(), quantity=quantity, kind=kind, units=units, fold=fold
        )
        own = None if angles is None else angles[number]
        sweeps.append(_sweep(lattice, geometry.gate_step, field, own))
    scan = Volume(site=geometry.site, time=np.datetime64(0, "s"), sweeps=sweeps)
    appliers(table, scan, asked, threads)[0].values(out.reshape(-1))
    return out
