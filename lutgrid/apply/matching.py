"""Which sweep gives a field to each lattice of a table, and its gates once they are corrected."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from lutgrid.apply.choices import Choices
from lutgrid.apply.hybrid import Hybrid, composed
from lutgrid.apply.operator import Operator
from lutgrid.apply.ready import ReadyGates
from lutgrid.arrays import Array
from lutgrid.corrections.gates import Gates
from lutgrid.corrections.quality import check_quality
from lutgrid.corrections.rain import ZR, as_rate
from lutgrid.errors import InputError
from lutgrid.scan.field import Field
from lutgrid.scan.sweep import Sweep
from lutgrid.scan.volume import Volume

__all__ = ["MatchedField", "ReadyGates"]


class MatchedField:
    """The field ``name`` of a scan under a table. No value is read until :attr:`gates` is asked.

    ``sweeps`` and ``fields`` hold None for a lattice whose sweep the scan lacks. ``fields`` tell
    what the values will be (kind, units, folding), and are not corrected.
    """

    def __init__(
        self,
        table: Operator,
        scan: Volume,
        cuts: Sequence[Sequence[Sweep]],
        name: str,
        choices: Choices,
    ) -> None:
        self.table, self.scan, self.name, self.choices = table, scan, name, choices
        geometry = table.spec.geometry
        pairs = zip(geometry.lattices, cuts, strict=True)
        self.sweeps = [geometry.matched(*pair, name) for pair in pairs]
        self.fields = [
            self._as_asked(each.sweep.fields[name]) if each else None for each in self.sweeps
        ]
        self.found = [field for field in self.fields if field is not None]
        if not self.found:
            there = dict.fromkeys(key for group in cuts for cut in group for key in cut.fields)
            raise InputError(
                f"The table's sweeps have no {name}; they have {', '.join(there)}. Choose one of "
                "those, or another sweep."
            )
        self.field = self.found[0]
        if table.spec.hybrid:
            # Sweeps that fold at different places cannot be blended once they are one.
            if len({field.fold for field in self.found}) > 1:
                self.field = replace(self.field, fold=None)
            self.fields = [self.field]

    @property
    def label(self) -> str:
        """The result's name: the field's own, ODIM's for rain on a grid, or a hydrologist's."""
        if not self.choices.rain:
            return self.name
        return "rain_rate" if self.table.spec.target.identified else "RATE"

    def _as_asked(self, field: Field) -> Field:
        rain, kind = self.choices.rain, self.choices.asked.values.kinds.get(self.name, field.kind)
        if rain or (kind == "rain" and field.units == "dBZ"):
            return as_rate(self.name, field, None if isinstance(rain, bool) else rain)
        return field if kind == field.kind else replace(field, kind=kind)

    def _compensated(self, number: int, gates: Gates) -> tuple[Gates, Array | None]:
        """The gates with the terrain's share made up for, or else the factor that does so."""
        terrain, hybrid = self.table.compensation, self.table.spec.hybrid
        if terrain is None:
            return gates, None
        matched, field, result = self.sweeps[number], gates.field, self.field
        assert matched is not None
        # Other tables have no weights for gates that are blocked.
        if hybrid or self.table.spec.method == "sprint":
            gates = gates.without(terrain.blocked(number, matched))
        if field.quantity != "reflectivity" or field.units != "dBZ":
            return gates, None
        relation = result.steps[-1] if result.kind == "rain" else None
        plain = isinstance(relation, ZR) and relation.cap is relation.threshold is None
        # A factor is far cheaper, but needs values that go as a power of the linear reflectivity.
        linear = self.choices.decibel_mean == "linear" and self.table.spec.method != "nearest"
        if not hybrid and not self.choices.kdp and (plain or (result.kind == "decibel" and linear)):
            power = 1 / relation.b if isinstance(relation, ZR) else 1
            return gates, terrain.factor(number, matched, power)
        if (loss := terrain.decibels(number, matched)) is not None:
            values = field.values
            gates = gates.holding(np.add(values, loss, out=values))
        return gates, None

    def _ready(self, number: int) -> ReadyGates | None:
        matched, quality = self.sweeps[number], self.choices.quality
        if matched is None:
            return None
        if quality:
            check_quality(matched.sweep, quality)
        gates = self.choices.corrected(self.scan, matched.sweep, self.name)
        gates, factor = self._compensated(number, gates)
        weights = matched.sweep.fields[quality] if quality else None
        field = self.choices.blended(gates) or self._as_asked(gates.field)
        return ReadyGates(matched, field, gates.excluded, weights, factor)

    @cached_property
    def hybrid(self) -> Hybrid:
        """The gates of a hybrid table, and the sweep that each comes from."""
        return composed(self.table.diagnostics.ladder, self.sweeps, self._ready, self.field)

    @cached_property
    def gates(self) -> list[ReadyGates | None]:
        """The gates of each lattice that has columns."""
        if self.table.spec.hybrid:
            return [self.hybrid.gates]
        return [self._ready(number) for number in range(len(self.sweeps))]
