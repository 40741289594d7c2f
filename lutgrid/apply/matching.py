"""Which sweep gives a field to each lattice of a table, and its gates once they are corrected."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from lutgrid.apply.choices import Choices
from lutgrid.apply.operator import Operator
from lutgrid.arrays import Array
from lutgrid.corrections.gates import corrected
from lutgrid.corrections.quality import check_quality
from lutgrid.corrections.rain import as_rate
from lutgrid.errors import InputError
from lutgrid.scan.field import Field
from lutgrid.scan.lattice import MatchedSweep
from lutgrid.scan.sweep import Sweep
from lutgrid.scan.volume import Volume


@dataclass(frozen=True, eq=False)
class ReadyGates:
    """One sweep's gates as the table takes them: values, exclusions and quality from 0 to 1.

    ``gain`` has the lattice's shape. It multiplies power or rain, to make up for blockage.
    """

    matched: MatchedSweep
    field: Field
    excluded: Array | None
    quality: Field | None
    gain: Array | None = None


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

    def _ready(self, matched: MatchedSweep) -> ReadyGates:
        sweep, quality = matched.sweep, self.choices.quality
        if quality:
            check_quality(sweep, quality)
        gates = corrected(self.scan, sweep, self.name, self.choices.asked.gates)
        weights = sweep.fields[quality] if quality else None
        return ReadyGates(matched, self._as_asked(gates.field), gates.excluded, weights)

    @cached_property
    def gates(self) -> list[ReadyGates | None]:
        """Each lattice's gates."""
        return [self._ready(each) if each else None for each in self.sweeps]
