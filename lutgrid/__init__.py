"""Weather-radar scans to maps, volumes and catchment rainfall through stored lookup tables."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from lutgrid.version import __version__

if TYPE_CHECKING:
    from lutgrid.api import grid, mosaic, plan, rain, sample
    from lutgrid.corrections.rain import ZR, RKdp
    from lutgrid.errors import (
        InputError,
        LutgridError,
        LutgridWarning,
        MismatchError,
        ReadError,
        StoreError,
    )
    from lutgrid.geometry.basins import Basins
    from lutgrid.geometry.beam import Beam
    from lutgrid.geometry.grid import Grid
    from lutgrid.geometry.points import Points
    from lutgrid.geometry.section import Section
    from lutgrid.geometry.site import Site
    from lutgrid.io.output.pyart_grid import to_pyart
    from lutgrid.io.output.write import write
    from lutgrid.io.radar.read import read
    from lutgrid.io.targets.basins import read_basins
    from lutgrid.io.targets.points import read_points
    from lutgrid.io.targets.raster import read_grid
    from lutgrid.io.targets.registry import read_area, write_area
    from lutgrid.planner.methods import (
        Area,
        Barnes,
        Bilinear,
        Nearest,
        Quality,
        Reorder,
        Sprint,
        Window,
    )
    from lutgrid.products.accumulate import accumulate
    from lutgrid.products.column import column
    from lutgrid.run.ingest.loop import ingest
    from lutgrid.scan.field import Field
    from lutgrid.scan.sweep import Sweep
    from lutgrid.scan.volume import Volume
    from lutgrid.table.table import Table, load

# Each name is imported when it is first used, so that `lutgrid --help` pays for none of them.
_HOMES = {
    "errors": "InputError LutgridError LutgridWarning MismatchError ReadError StoreError",
    "geometry.basins": "Basins",
    "geometry.beam": "Beam",
    "geometry.grid": "Grid",
    "geometry.points": "Points",
    "geometry.section": "Section",
    "geometry.site": "Site",
    "io.targets.basins": "read_basins",
    "io.targets.points": "read_points",
    "io.targets.raster": "read_grid",
    "io.radar.read": "read",
    "io.targets.registry": "read_area write_area",
    "io.output.pyart_grid": "to_pyart",
    "io.output.write": "write",
    "api": "grid mosaic plan rain sample",
    "run.ingest.loop": "ingest",
    "planner.methods": "Area Barnes Bilinear Nearest Quality Reorder Sprint Window",
    "scan.field": "Field",
    "scan.sweep": "Sweep",
    "products.accumulate": "accumulate",
    "products.column": "column",
    "corrections.rain": "RKdp ZR",
    "scan.volume": "Volume",
    "table.table": "Table load",
}
__all__ = [
    "ZR", "Area", "Barnes", "Basins", "Beam", "Bilinear", "Field", "Grid", "InputError",
    "LutgridError", "LutgridWarning", "MismatchError", "Nearest", "Points", "Quality", "RKdp",
    "ReadError", "Reorder", "Section", "Site", "Sprint", "StoreError", "Sweep", "Table", "Volume",
    "Window", "__version__", "accumulate", "column", "grid", "ingest", "load", "mosaic", "plan",
    "rain", "read", "read_area", "read_basins", "read_grid", "read_points", "sample",
    "to_pyart", "write", "write_area",
]  # fmt: skip

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "testing":
            return import_module("lutgrid.testing")
        for home, names in _HOMES.items():
            if name in names.split():
                globals()[name] = getattr(import_module(f"lutgrid.{home}"), name)
                return globals()[name]
        raise AttributeError(f"module 'lutgrid' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)


# Whoever has imported xarray has paid for it already, and gets the accessor.
if "xarray" in sys.modules:
    import_module("lutgrid.accessor")
