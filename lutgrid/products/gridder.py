"""Scans to results, finding or planning the table that each one needs."""

from dataclasses import dataclass, field, replace

import xarray as xr

from lutgrid.apply.choices import Options
from lutgrid.apply.dataset import to_dataset
from lutgrid.atomic import PathLike
from lutgrid.planner.plan import table_for
from lutgrid.planner.planner import Progress
from lutgrid.planner.request import Request
from lutgrid.products.column import Column
from lutgrid.scan.volume import Volume
from lutgrid.table.table import Table


@dataclass(frozen=True, eq=False, kw_only=True)
class Gridder:
    """``plan`` is a table, or the request from which to plan one for each geometry.

    ``pinned`` tables are tried before the cache, and travel with the gridder to other processes.
    """

    plan: Request | Table
    options: Options
    column: Column | None = None
    cache: PathLike | bool = True
    progress: Progress | None = None
    pinned: list[Table] = field(default_factory=list)

    def table(self, scan: Volume, name: str) -> Table:
        """The table for one field of a scan."""
        if isinstance(self.plan, Table):
            return self.plan
        geometry = self.plan.geometry(scan, name)
        for table in self.pinned:
            if table.spec.geometry.serves(geometry):
                return table
        return table_for(self.plan, geometry, self.cache, self.options.threads, self.progress)

    def tables(self, scan: Volume) -> dict[Table, list[str]]:
        """The fields that each table serves. There are several only where split cuts differ."""
        names, tables = self.options.names(scan), dict[Table, list[str]]()
        if all(len(cuts) == 1 for cuts in scan.cuts):
            return {self.table(scan, names[0]): names}
        for name in names:
            tables.setdefault(self.table(scan, name), []).append(name)
        return tables

    def apply(self, scan: Volume, tables: dict[Table, list[str]]) -> xr.Dataset:
        """The result of a scan by its tables."""
        results = []
        for table, names in tables.items():
            options = replace(self.options, fields=names)
            if self.column is not None:
                results.append(self.column.make(table, scan, options))
            else:
                results.append(to_dataset(table, scan, options))
        result = results[0]
        for other in results[1:]:
            for label, variable in other.data_vars.items():
                owner = variable.attrs.get("describes")
                if label not in result or owner:
                    result[f"{owner}_{label}" if label in result else label] = variable
        return result

    def __call__(self, scan: Volume) -> xr.Dataset:
        return self.apply(scan, self.tables(scan))
