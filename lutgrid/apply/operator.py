"""A table as the applier needs it: its weights, and what follows from them, worked out once."""

import json
from collections.abc import Sequence
from functools import cached_property
from typing import Any

from lutgrid.apply.compensation import Compensation
from lutgrid.apply.diagnostics import Diagnostics
from lutgrid.apply.operand import UsedGates
from lutgrid.apply.table_spec import TableSpec
from lutgrid.apply.template import DatasetTemplate
from lutgrid.geometry.site import Site
from lutgrid.weights.checksum import Checksum, stored_arrays
from lutgrid.weights.matrix import Weights


class Operator:
    """The part of :class:`lutgrid.Table` that knows no store."""

    def __init__(
        self, spec: TableSpec, factors: Sequence[Weights], checksum: str | None = None
    ) -> None:
        self.spec, self.factors, self._checksum = spec, tuple(factors), checksum
        self.diagnostics = Diagnostics(spec, self.factors)
        self.compensation = Compensation(spec, spec.blockage) if spec.blockage else None
        self._templates: dict[tuple[Site, bool], DatasetTemplate] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.spec, self.factors, self._checksum)

    @property
    def checksum(self) -> str:
        """A digest of the table's description and arrays."""
        if self._checksum is None:
            checksum = Checksum()
            for number, factor in enumerate(self.factors):
                for arrays in stored_arrays(factor.parts()):
                    for name, piece in arrays.items():
                        checksum.add(number, name, piece)
            self._checksum = checksum.total(self.spec.describe())
        return self._checksum

    @cached_property
    def used_gates(self) -> UsedGates:
        """The first factor, as the applier feeds it."""
        return UsedGates.of(self.spec.columns, self.factors[0])

    @cached_property
    def provenance(self) -> dict[str, Any]:
        """The attributes by which a result names its table."""
        spec, beam = self.spec, self.spec.geometry.beam
        attrs: dict[str, Any] = {
            "method_options": json.dumps(dict(spec.options)),
            "table_checksum": self.checksum,
            "beam": "flat earth" if beam.flat else f"{beam.factor:.4g} earth radii",
        }
        if spec.geometry.lattices[0].mode == "ppi" and len(spec.target.shape) == 2:
            levels = "pcappi" if spec.pseudo else "cappi"
            attrs["product"] = "ppi" if spec.heights is None else levels
        if spec.hybrid:
            attrs["sweep"] = "hybrid"
        if spec.blockage:
            attrs |= spec.blockage.attributes() | {"beam_width": spec.geometry.beam_width}
        return attrs

    def template(self, site: Site, levels: bool = True) -> DatasetTemplate:
        """What makes the datasets for a site, with or without the table's levels."""
        made = self._templates = self._templates if len(self._templates) < 256 else {}
        if (site, levels) not in made:
            heights = self.spec.heights if levels else None
            made[site, levels] = DatasetTemplate(self.spec.target, heights, site)
        return made[site, levels]
