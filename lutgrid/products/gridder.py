"""Scans to results, finding or planning the table that each one needs."""

import threading
from collections.abc import Iterator
from dataclasses import dataclass, field

import xarray as xr

from lutgrid.apply.choices import wanted_fields
from lutgrid.apply.dataset import to_dataset
from lutgrid.apply.lonlat import with_lonlat
from lutgrid.planner.plan import Runtime, table_for
from lutgrid.planner.request import Request
from lutgrid.products.column import column_dataset
from lutgrid.scan.scan_geometry import ScanGeometry
from lutgrid.scan.volume import Volume
from lutgrid.spec.product import ProductSpec
from lutgrid.table.table import Table

_PINNED = 4
_pinning = threading.Lock()


@dataclass(frozen=True, eq=False)
class Gridder:
    """``plan`` is a table, or the request from which to plan one for each geometry.

    Each radar's last few tables are ``pinned``, with their keys. They are tried before the cache,
    and travel with the gridder to other processes.
    """

    plan: Request | Table
    spec: ProductSpec
    runtime: Runtime
    pinned: list[tuple[str, str, Table]] = field(default_factory=list)

    def tables(self, scan: Volume) -> dict[Table, list[str]]:
        """The fields that each table serves. There are several only where split cuts differ."""
        names, tables = wanted_fields(self.spec, scan), dict[Table, list[str]]()
        if isinstance(self.plan, Table):
            return {self.plan: names}
        for request, geometry, own in self.plan.for_fields(scan, names):
            tables.setdefault(self._table(scan.radar, request, geometry), []).extend(own)
        return tables

    def _table(self, radar: str, request: Request, geometry: ScanGeometry) -> Table:
        key, own = request.key(geometry), [each for each in self.pinned if each[0] == radar]
        for _, other, table in own:
            if other == key and table.spec.geometry.serves(geometry):
                return table
        table = table_for(request, geometry, self.runtime)
        with _pinning:
            old = own[: 1 - _PINNED]
            self.pinned[:] = [
                *(each for each in self.pinned if each not in old),
                (radar, key, table),
            ]
        return table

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
        return with_lonlat(result) if self.spec.values.lonlat else result
