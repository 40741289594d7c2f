"""Sweeps of 360 rays and 60 gates of 500 m, and their gates after corrections."""

from dataclasses import replace

import numpy as np

import lutgrid
from lutgrid.corrections.gates import corrected
from lutgrid.spec.gates import GateOptions

DRY = -np.inf
SHAPE = 360, 60
RAY, GATE = np.indices(SHAPE)


def gates_of(scan, name="DBZH", sweep=0, **options):
    return corrected(scan, scan.sweeps[sweep], name, GateOptions(**options)).values()


def patch(rays, gates):
    """Whether each gate is in a block, given by its first and last ray and gate."""
    return ((RAY - rays[0]) % 360 <= rays[1] - rays[0]) & (gates[0] <= GATE) & (gates[1] >= GATE)


def jitter(spread, seed=0):
    return np.random.default_rng(seed).normal(0, spread, SHAPE)


def with_rays(scan, rows):
    """The scan with only these rays, in this order."""
    sweep = scan.sweeps[0]
    fields = {name: field.values[rows] for name, field in sweep.fields.items()}
    own = lutgrid.Sweep(
        azimuth=sweep.azimuth[rows], elevation=0.5, range=sweep.range, fields=fields
    )
    return replace(scan, sweeps=[own])


def with_cut(scan, fields):
    """The scan with a second cut, of twice the rays and half the gates, begun in the south."""
    rows = np.roll(np.arange(720), 360)
    cut = lutgrid.Sweep(
        azimuth=(rows + 0.5) / 2,
        elevation=0.5,
        range=np.arange(30) * 1000 + 490,
        fields={
            name: np.broadcast_to(each, SHAPE)[rows // 2, ::2] for name, each in fields.items()
        },
    )
    return replace(scan, sweeps=[*scan.sweeps, cut])


def lazy(scan):
    """The scan with Dask arrays for its fields."""
    import dask.array

    from lutgrid.scan.field import Stored

    def deferred(field):
        array = dask.array.from_array(field.stored.get())
        return replace(field, stored=Stored(array.compute, array))

    sweeps = [
        replace(sweep, fields={name: deferred(field) for name, field in sweep.fields.items()})
        for sweep in scan.sweeps
    ]
    return replace(scan, sweeps=sweeps)
