"""What a scan or a table holds, as text and as plain data."""

from typing import Any

import numpy as np

from lutgrid.io.files import canonical, stamp
from lutgrid.io.radar.read import read
from lutgrid.run.inputs import expanded
from lutgrid.run.inventory import inventory
from lutgrid.scan.volume import Volume
from lutgrid.table.store import version_of
from lutgrid.table.table import Table, load


def _gates(mode: str, angle: float, rays: int, ranges: Any) -> dict[str, Any]:
    return {
        "mode": mode,
        "fixed_angle": angle,
        "rays": rays,
        "gates": ranges.size,
        "first_gate": float(ranges[0]),
        "gate_length": float(np.median(np.diff(ranges))),
    }


def _scan(scan: Volume) -> dict[str, Any]:
    fields = {name: each for sweep in scan.sweeps for name, each in sweep.fields.items()}
    return {
        "type": "scan",
        "radar": scan.radar,
        "site": vars(scan.site),
        "time": f"{scan.time}Z",
        "fields": {name: {"kind": each.kind, "units": each.units} for name, each in fields.items()},
        "sweeps": [
            _gates(each.mode, each.fixed_angle, each.shape[0], each.range)
            | {"fields": list(each.fields)}
            for each in scan.sweeps
        ],
        "notes": list(scan.notes),
    }


def _table(table: Table) -> dict[str, Any]:
    described, geometry = table.spec.describe(), table.spec.geometry
    described["target"].pop("wkb", None)
    return {
        "type": "table",
        "version": version_of(table.spec),
        "checksum": table.checksum,
        "shape": list(table.shape),
        "weights": sum(factor.count for factor in table.factors),
        "site": vars(geometry.site) if geometry.fixed_site else None,
        "sweeps": [_gates(e.mode, e.fixed_angle, e.shape[0], e.ranges) for e in geometry.lattices],
        **{name: described[name] for name in ("method", "options", "target", "heights")},
        **{name: described[name] for name in ("terrain", "hybrid") if name in described},
    }


def _corrections(table: Table) -> list[str]:
    lines = ["  hybrid:  each place takes its lowest usable sweep"] if table.spec.hybrid else []
    if blockage := table.spec.blockage:
        lines.append(
            f"  terrain: {', '.join(blockage.terrain)}, compensated up to {blockage.limit:g}"
        )
        lines += [f"           {note}" for note in blockage.notes]
    return lines


def describe(path: str) -> tuple[str, dict[str, Any]]:
    """The text and the facts of the scan, the table or the scans that a name stands for."""
    if stamp(f"{path.rstrip('/')}/zarr.json") or path.rstrip("/").endswith(".zarr"):
        table = load(path)
        lines = [repr(table), *_corrections(table), f"  check:   {table.checksum}"]
        return "\n".join(lines), _table(table)
    if expanded([name := canonical(path)]) != [name]:
        return inventory(path)
    scan = read(path)
    return repr(scan), _scan(scan)
