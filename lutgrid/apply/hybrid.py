"""The hybrid scan: the lowest sweep, with the next that is measured wherever it is not."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lutgrid.apply.ladder import Ladder
from lutgrid.apply.ready import ReadyGates
from lutgrid.arrays import Array
from lutgrid.scan.coding import Coding
from lutgrid.scan.field import Field, Stored
from lutgrid.scan.lattice import MatchedSweep
from lutgrid.scan.sweep import Sweep


@dataclass(frozen=True, eq=False)
class Hybrid:
    """The gates as one sweep, and their ``source`` as :class:`Ladder` counts it."""

    gates: ReadyGates
    source: Array


def _layers(gates: ReadyGates, step: int) -> Array:
    """The values, and the quality if there is any, of shape (layers, rays, gates)."""
    layers = np.stack([each.values for each in (gates.field, gates.quality) if each])
    if gates.excluded is not None:
        np.copyto(layers[0], np.nan, where=gates.excluded)
    return layers[:, :, ::step]


def _lowest(gates: ReadyGates, shape: tuple[int, int], step: int) -> Array:
    """The layers on the lattice. If rays are blended, the farther ones follow the nearer."""
    layers, rays = _layers(gates, step)[:, :, : shape[1]], gates.matched.rays
    if rays is not None:
        layers = layers[:, np.concatenate([rays.near, rays.far])]
        layers[0, np.flatnonzero(~rays.present)] = np.nan
    padded = np.full((*layers.shape[:2], shape[1]), np.nan, np.float32)
    padded[:, :, : layers.shape[2]] = layers
    return padded


def _at(gates: ReadyGates, rays: Array, places: Array, step: int) -> Array:
    """The layers at some of a lattice's gates, from the nearest measured rays."""
    layers, own = _layers(gates, step), gates.matched.rays
    there = (places < layers.shape[2]) & (own is None or own.present[rays])
    found = layers[:, rays if own is None else own.near[rays], places * there]
    found[0, ~there] = np.nan
    return found


def composed(
    ladder: Ladder,
    sweeps: Sequence[MatchedSweep | None],
    ready: Callable[[int], ReadyGates | None],
    like: Field,
) -> Hybrid:
    """The hybrid of a field. A higher sweep is made ``ready`` only if some place needs it.

    No echo is a measurement, so no place climbs for it.
    """
    lattice, step = ladder.geometry.lattices[0], ladder.geometry.gate_step
    lowest = next(number for number, each in enumerate(sweeps) if each)
    first = ready(lowest)
    assert first is not None
    if lowest:
        layers = np.full((1 + bool(first.quality), *lattice.shape), np.nan, np.float32)
    else:
        layers = _lowest(first, lattice.shape, step)
    flat = layers.reshape(len(layers), -1)
    source = np.arange(lattice.size, dtype=np.int32)
    gaps = np.flatnonzero(np.isnan(flat[0, : lattice.size]))
    source[gaps] = -1
    if flat.shape[1] > lattice.size:
        flat[0, gaps + lattice.size] = np.nan
    for number in range(max(lowest, 1), len(sweeps)):
        columns, rays, places, numbers = ladder.above(number, gaps)
        if columns.size and (gates := first if number == lowest else ready(number)):
            flat[:, columns] = found = _at(gates, rays, places, step)
            source[columns] = np.where(np.isnan(found[0]), -1, numbers)
            gaps = gaps[source[gaps] < 0]
    return Hybrid(_as_sweep(ladder, layers, None if lowest else first.matched, first, like), source)


def _as_sweep(
    ladder: Ladder, layers: Array, lowest: MatchedSweep | None, first: ReadyGates, like: Field
) -> ReadyGates:
    lattice, step = ladder.geometry.lattices[0], ladder.geometry.gate_step
    rays, own = lowest.rays if lowest else None, np.arange(lattice.shape[0])
    if rays is not None:
        rays = replace(rays, near=own, far=own + own.size, present=own >= 0)
    if step > 1:
        # The applier skips gates, so the skipped ones need their places back.
        layers = np.repeat(layers, step, axis=2)
    fields = [
        replace(field, stored=Stored(values), coding=Coding(), steps=())
        for field, values in zip(filter(None, (like, first.quality)), layers, strict=True)
    ]
    sweep = Sweep(
        azimuth=np.resize(lattice.angles, layers.shape[1]),
        elevation=np.array(lattice.fixed_angle),
        range=np.linspace(lattice.ranges[0], lattice.ranges[-1], layers.shape[2]),
        fields={},
    )
    return ReadyGates(MatchedSweep(sweep, rays), fields[0], None, fields[1] if fields[1:] else None)
