"""A table's blockage as what a measured sweep has lost."""

from collections.abc import Callable

import numpy as np

from lutgrid.apply.blockage import Blockage
from lutgrid.apply.ladder import nearest_rays
from lutgrid.apply.table_spec import TableSpec
from lutgrid.arrays import Array, frozen
from lutgrid.scan.lattice import MatchedSweep

_MOST_KEPT = 256


class Compensation:
    """Each method takes a lattice's number and its sweep, and gives None if nothing is hidden."""

    def __init__(self, spec: TableSpec, blockage: Blockage) -> None:
        self._geometry, self._blockage = spec.geometry, blockage
        self._kept: dict[tuple[int, object], Array | None] = {}

    def factor(self, number: int, matched: MatchedSweep, power: float) -> Array | None:
        """What restores this ``power`` of the linear reflectivity at the sweep's gates."""
        gain = self._made(number, power, lambda shares: self._clear(shares) ** np.float32(-power))
        return self._fitted(number, matched, gain)

    def blocked(self, number: int, matched: MatchedSweep) -> Array | None:
        """The sweep's gates that are hidden past the limit."""
        past = self._made(number, "blocked", lambda shares: shares > self._blockage.limit)
        return self._fitted(number, matched, past)

    def decibels(self, number: int, matched: MatchedSweep) -> Array | None:
        """The decibels that the sweep's gates have lost."""
        lost = self._made(number, "decibels", lambda shares: -10 * np.log10(self._clear(shares)))
        return self._fitted(number, matched, lost)

    def _clear(self, shares: Array) -> Array:
        return np.where(shares > self._blockage.limit, np.float32(1), 1 - shares)

    def _made(self, number: int, key: object, make: Callable[[Array], Array]) -> Array | None:
        kept = self._kept = self._kept if len(self._kept) < _MOST_KEPT else {}
        if (number, key) not in kept:
            span = slice(*self._geometry.offsets[number : number + 2])
            shares = self._blockage.shares[span].reshape(self._geometry.lattices[number].shape)
            kept[number, key] = frozen(make(shares)) if shares.any() else None
        return kept[number, key]

    def _fitted(self, number: int, matched: MatchedSweep, values: Array | None) -> Array | None:
        """A lattice's values at each of the sweep's own gates."""
        if values is None:
            return None
        lattice, sweep = self._geometry.lattices[number], matched.sweep
        if matched.rays is not None:
            values = values[nearest_rays(lattice.angles, np.nan_to_num(sweep.angles[0]))]
        if values.shape[1] == sweep.shape[1] and self._geometry.gate_step == 1:
            return values
        return values.take(np.arange(sweep.shape[1]) // self._geometry.gate_step, 1, mode="clip")
