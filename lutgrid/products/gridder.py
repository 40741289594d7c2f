"""Scans to results, finding or planning the table that each one needs."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import xarray as xr

from lutgrid.apply.choices import wanted_fields
from lutgrid.apply.dataset import to_dataset
from lutgrid.planner.plan import Runtime, table_for
from lutgrid.planner.request import Request
from lutgrid.products.column import column_dataset
from lutgrid.scan.volume import Volume
from lutgrid.spec.product import ProductSpec
from lutgrid.table.table import Table


@dataclass(frozen=True, eq=False)
class Gridder:
    """``plan`` is a table, or the request from which to plan one for each geometry.

    ``pinned`` tables are tried before the cache, and travel with the gridder to other processes.
    """

    plan: Request | Table
    spec: ProductSpec
    runtime: Runtime
    pinned: list[Table] = field(default_factory=list)

    def tables(self, scan: Volume) -> dict[Table, list[str]]:
        """The fields that each table serves. There are several only where split cuts differ."""
        names, tables = wanted_fields(self.spec, scan), dict[Table, list[str]]()
        if isinstance(self.plan, Table):
            return {self.plan: names}
        for request, geometry, own in self.plan.for_fields(scan, names):
            # A grid that is cropped for several tables at once is not that of any pinned one.
            usable = self.pinned if request is self.plan else ()
            table = next((each for each in usable if each.spec.geometry.serves(geometry)), None)
            tables.setdefault(table or table_for(request, geometry, self.runtime), []).extend(own)
        return tables

    def pin(self, scan: Volume) -> None:
        """Keep a scan's tables."""
        tables = self.tables(scan)
        if isinstance(self.plan, Request) and not (self.plan.crop and len(tables) > 1):
            self.pinned.extend(table for table in tables if table not in self.pinned)

    def results(self, scan: Volume) -> Iterator[tuple[Table, xr.Dataset]]:
        """Each of a scan's tables, with the result of the fields that it serves."""
        tables, make = (
            self.tables(scan),
            column_dataset if self.spec.values.is_column else to_dataset,
        )
        for table, names in tables.items():
            spec = self.spec.but(fields=names) if len(tables) > 1 else self.spec
            yield table, make(table, scan, spec, self.runtime.threads)

    def __call__(self, scan: Volume) -> xr.Dataset:
        result, *others = (each for _, each in self.results(scan))
        for other in others:
            for label, variable in other.data_vars.items():
                owner = variable.attrs.get("describes")
                if label not in result or owner:
                    result[f"{owner}_{label}" if label in result else label] = variable
        return result
