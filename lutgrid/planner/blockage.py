"""The blockage of each gate, and rows without the gates that are blocked."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from lutgrid.apply.blockage import Blockage
from lutgrid.apply.ladder import nearest_rays
from lutgrid.apply.table_spec import TableSpec
from lutgrid.arrays import Array, wrap
from lutgrid.geometry.terrain import Horizon, hidden_share, horizon
from lutgrid.planner.polar import ground_reach
from lutgrid.planner.request import Request
from lutgrid.planner.rows import normalised, rounded, row_sums
from lutgrid.scan.lattice import Lattice
from lutgrid.scan.scan_geometry import ScanGeometry
from lutgrid.spec.planning import MAX_BLOCKAGE
from lutgrid.weights.matrix import Rows, sparse

# Sweeps whose rays are within this many degrees share a horizon.
_SAME_AZIMUTH = 0.05
# Sweeps above this many degrees are seldom blocked, and borrow the horizons of the lower ones.
_STEEP = 10.0


def _azimuths(lattice: Lattice) -> Array:
    """Each ray's direction on the ground. An RHI's rays past the zenith look backwards."""
    if lattice.mode == "ppi":
        return lattice.angles
    return np.asarray(lattice.fixed_angle + 180 * (np.abs(wrap(lattice.angles)) > 90))


def _shares(geometry: ScanGeometry, lattice: Lattice, seen: Horizon, azimuths: Array) -> Array:
    assert geometry.beam_width is not None
    tilt = np.array([[lattice.fixed_angle]])
    if lattice.mode == "rhi":
        tilt = np.degrees(np.arcsin(np.sin(np.radians(lattice.angles))))[:, None]
    if tilt.min() - geometry.beam_width / 2 >= seen.angles[:, -1].max():
        return np.zeros(lattice.size, np.float32)
    rays = nearest_rays(azimuths, _azimuths(lattice))[:, None]
    ground = np.maximum(geometry.beam.position(lattice.ranges, tilt)[0], 0)
    return hidden_share(seen.at(rays, ground), tilt.astype(np.float32), geometry.beam_width).ravel()


def blockage_of(request: Request, geometry: ScanGeometry) -> Blockage | None:
    """What the request's terrain hides of every gate. One horizon serves all sweeps."""
    terrain, lattices, limit = request.terrain, geometry.lattices, request.planning.max_blockage
    if terrain is None:
        return None
    low = [each for each in lattices if each.mode == "rhi" or each.fixed_angle < _STEEP]
    wanted = np.concatenate([_azimuths(each) for each in low or lattices[:1]]) % 360
    azimuths = wanted[np.unique(np.rint(wanted / _SAME_AZIMUTH), return_index=True)[1]]
    checksum = terrain.checksum()
    seen = horizon(terrain, geometry.site, geometry.beam, azimuths, ground_reach(geometry))
    return Blockage(
        terrain=terrain.names,
        checksum=checksum,
        limit=MAX_BLOCKAGE if limit is None else limit,
        notes=seen.notes,
        shares=np.concatenate([_shares(geometry, each, seen, azimuths) for each in lattices]),
    )


class Unblocker:
    """Takes the blocked gates out of each of a table's factors in turn, so that they cost nothing.

    The share of a row's weight that is left goes into its ``reach``, so that the row's mean and
    measured share are those that it would have if the gates were not measured. Between two
    factors, that share is folded into the weights of the second.
    """

    def __init__(self, spec: TableSpec) -> None:
        assert spec.blockage is not None
        self._spec, self._done = spec, 0
        self._hidden = spec.blockage.shares
        self._lost = (self._hidden > spec.blockage.limit).astype(np.float32)

    def __call__(self, parts: Iterable[Rows]) -> Iterator[Rows]:
        self._done += 1
        last, between = self._done == len(self._spec.factor_shapes), []
        kept = self._lost < 1
        for part in parts:
            rows = self._rows(part, kept, last)
            if not last:
                between.append((rows.layers["blockage"], 1 - rows.layers["clear"]))
            yield rows
        if not last:
            self._hidden, self._lost = map(np.concatenate, zip(*between, strict=True))

    def _rows(self, rows: Rows, kept: Array, last: bool) -> Rows:
        method, starts = self._spec.method, np.zeros(rows.counts.size + 1, np.int32)
        np.cumsum(rows.counts, out=starts[1:])
        matrix = sparse(starts, rows.indices, rows.weights, kept.size)
        hidden = np.where(rows.counts > 0, np.minimum(matrix @ self._hidden, 1), np.float32(np.nan))
        layers = {**rows.layers, "blockage": hidden}
        if method == "sprint":
            # Its rows have a fixed layout, so the applier leaves the gates out.
            return replace(rows, layers=layers)
        lost = matrix @ self._lost
        if lost.any():
            rows = self._without(rows, kept.take(rows.indices), lost > 0)
        left = np.maximum(1 - lost, 0) * (rows.counts > 0)
        if not last:
            layers["clear"] = left
        elif method != "nearest":
            layers["reach"] = left * rows.layers.get("reach", np.float32(1))
        return replace(rows, layers=layers)

    def _without(self, rows: Rows, kept: Array, touched: Array) -> Rows:
        """The ``kept`` weights, scaled anew in the rows that have lost something."""
        counts = row_sums(rows, kept.astype(np.int32))
        indices, weights = rows.indices[kept], rows.weights[kept]
        own = np.flatnonzero(np.repeat(touched, counts))
        rest = Rows(counts[touched], indices[own], weights[own] * (1 - self._lost[indices[own]]))
        halves = self._spec.method == "window" and self._done == 1
        weights[own] = normalised(rounded(rest) if halves else rest).weights
        return Rows(counts, indices, weights, rows.layers)
