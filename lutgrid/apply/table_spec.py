"""Everything about a table but its weights: geometry, target, levels and method."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from lutgrid.apply.blockage import Blockage
from lutgrid.geometry.basins import Basins
from lutgrid.geometry.grid import Grid
from lutgrid.geometry.points import Points
from lutgrid.geometry.section import Section
from lutgrid.geometry.target import Target
from lutgrid.scan.scan_geometry import ScanGeometry

_TARGETS: dict[str, type[Target]] = {each.kind: each for each in (Grid, Points, Section, Basins)}


@dataclass(frozen=True, eq=False, kw_only=True)
class TableSpec:
    """What a table's rows and columns stand for.

    A ``staged`` table has two factors: gates to each sweep's cells, then those to the levels.
    ``in_order`` tells whether the planned scan had its rays in the lattices' order. It is stored
    beside the description, since the weights do not depend on it. The columns of a ``hybrid`` table
    are its lowest sweep's gates, for which the higher sweeps stand in where they are not measured.
    """

    geometry: ScanGeometry
    target: Target
    heights: tuple[float, ...] | None
    method: str
    options: Mapping[str, Any]
    staged: bool = False
    pseudo: bool = False
    in_order: bool = True
    blockage: Blockage | None = None
    hybrid: bool = False

    @cached_property
    def columns(self) -> ScanGeometry:
        """The geometry whose gates are the first factor's columns."""
        geometry = self.geometry
        return replace(geometry, lattices=geometry.lattices[:1]) if self.hybrid else geometry

    @property
    def cells(self) -> int:
        """The number of cells on one level."""
        return math.prod(self.target.shape)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of a result."""
        return (
            self.target.shape if self.heights is None else (len(self.heights), *self.target.shape)
        )

    @property
    def factor_shapes(self) -> list[tuple[int, int]]:
        """The rows and columns of each factor."""
        gates, rows = int(self.columns.offsets[-1]), math.prod(self.shape)
        between = len(self.geometry.lattices) * self.cells
        return [(between, gates), (rows, between)] if self.staged else [(rows, gates)]

    def describe(self) -> dict[str, Any]:
        """The spec as plain data. What it does not use is left out, as older tables have it."""
        added: dict[str, Any] = {"terrain": self.blockage.describe()} if self.blockage else {}
        return {
            "source": self.geometry.describe(),
            "target": {"kind": self.target.kind, **self.target.describe()},
            "heights": None if self.heights is None else list(self.heights),
            "method": self.method,
            "options": dict(self.options),
            "staged": self.staged,
            "pseudo": self.pseudo,
            **added,
            **({"hybrid": True} if self.hybrid else {}),
        }

    @classmethod
    def restore(cls, described: dict[str, Any]) -> "TableSpec":
        """The spec that :meth:`describe` described."""
        target, heights = dict(described["target"]), described["heights"]
        return cls(
            geometry=ScanGeometry.restore(described["source"]),
            target=_TARGETS[target.pop("kind")].restore(**target),
            heights=None if heights is None else tuple(heights),
            blockage=Blockage.restore(described["terrain"]) if "terrain" in described else None,
            hybrid=described.get("hybrid", False),
            **{name: described[name] for name in ("method", "options", "staged", "pseudo")},
        )
