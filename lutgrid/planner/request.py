"""What is asked of the planner, apart from the scan, and the geometry that it takes from one."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from lutgrid.apply.table_spec import Target
from lutgrid.errors import InputError
from lutgrid.geometry.basins import Basins
from lutgrid.geometry.beam import Beam
from lutgrid.geometry.grid import Grid
from lutgrid.geometry.points import Points
from lutgrid.geometry.section import Section
from lutgrid.limits import check_limit
from lutgrid.planner.methods.base import Method
from lutgrid.scan.lattice import Lattice
from lutgrid.scan.scan_geometry import ScanGeometry, require_scan
from lutgrid.scan.sweep import Sweep
from lutgrid.scan.volume import Volume, best_cut
from lutgrid.table.checksum import digest
from lutgrid.version import __version__

# A sweep this steep covers no ground.
STEEPEST = 85.0


def as_heights(heights: Any) -> tuple[float, ...] | None:
    """Checked levels, in metres above sea level."""
    if heights is None:
        return None
    try:
        levels = np.array(heights, float).ravel()
    except (TypeError, ValueError):
        levels = np.zeros(0)
    if not levels.size or not np.isfinite(levels).all() or (np.diff(levels) <= 0).any():
        raise InputError(
            f"The heights are {heights!r}, but must be metres above sea level, in rising order."
        )
    return tuple(levels.tolist())


@dataclass(frozen=True, eq=False, kw_only=True)
class Request:
    """The arguments of :func:`lutgrid.plan`, which describes them."""

    target: Target
    method: Method
    sweep: int | None = None
    heights: tuple[float, ...] | None = None
    pseudo: bool = False
    mask: Any = None
    crop: bool = False
    beam: Beam = Beam()
    rays: int | None = None
    gate_step: int = 1

    def __post_init__(self) -> None:
        target = self.target
        if not isinstance(target, Target):
            raise InputError(
                f"The target is a {type(target).__name__}, but must be a lutgrid Grid, Points, "
                "Section or Basins. lutgrid.read_basins takes polygons and their files."
            )
        for name, least in (("rays", 4), ("gate_step", 1)):
            value = getattr(self, name)
            if value is not None and (not isinstance(value, int) or value < least):
                raise InputError(f"{name} is {value!r}, but must be a whole number from {least}.")
        check_limit("rays", self.rays or 0, "The lattice")
        check_limit("cells", len(self.heights or [0]) * math.prod(target.shape), "The target")
        has_altitude = isinstance(target, Points) and target.altitude is not None
        rules = (
            (isinstance(target, Section) and not self.heights, "A section needs heights."),
            (self.heights and has_altitude, "Points with altitudes take no heights."),
            (self.heights and isinstance(target, Basins), "Catchments take a sweep, not heights."),
            (
                self.fixed_altitude and self.sweep is not None and not self.along_rhi,
                "A volume uses every sweep. Give a sweep or heights, not both.",
            ),
            (self.pseudo and not self.fixed_altitude, "A pseudo-CAPPI needs heights."),
            (
                (self.crop or self.mask is not None) and not isinstance(target, Grid),
                "A mask or a crop needs a grid as the target.",
            ),
            (
                isinstance(target, Basins) and self.method.name != "area",
                "Catchments are weighed by their overlap with gates: the method must be area.",
            ),
        )
        for broken, rule in rules:
            if broken:
                raise InputError(rule)

    @property
    def fixed_altitude(self) -> bool:
        """Whether rows have heights."""
        target = self.target
        return bool(self.heights) or (isinstance(target, Points) and target.altitude is not None)

    @property
    def along_rhi(self) -> bool:
        """Whether the target is the plane of one RHI."""
        return isinstance(self.target, Section) and self.target.length is not None

    @property
    def fixed_site(self) -> bool:
        """Whether the table will hold for one position of the radar alone."""
        if isinstance(self.target, Grid):
            return self.target.crs is not None or isinstance(self.mask, Basins)
        return not self.along_rhi

    @cached_property
    def _digest(self) -> str:
        mask = self.mask.describe() if isinstance(self.mask, Basins) else self.mask
        if mask is not None and not isinstance(mask, dict):
            mask = [
                np.shape(mask),
                hashlib.sha256(np.packbits(np.asarray(mask, bool)).data).hexdigest(),
            ]
        method = [self.method.name, asdict(self.method)]
        rest = [self.heights, self.pseudo, self.crop, asdict(self.beam), self.rays, self.gate_step]
        return digest([__version__, self.target.describe(), method, mask, *rest])

    def key(self, geometry: ScanGeometry) -> str:
        """What the cache files the table under. Sources that differ by jitter share a key."""
        site = geometry.site
        place = f"{site.longitude:.2f} {site.latitude:.2f}" if geometry.fixed_site else ""
        return digest([self._digest, place])[:16]

    def geometry(self, scan: Volume, field: str | None = None) -> ScanGeometry:
        """The geometry of the sweeps that the table will read; of split cuts, the field's."""
        require_scan(scan)
        if self.fixed_site:
            scan.site.require_known()
        whole = self.fixed_altitude and not self.along_rhi
        name = scan.field_names(field)[0] if field else scan.reflectivity
        measured = whole and self.method.name == "nearest"
        lattices = []
        for cuts in self._volume_cuts(scan) if whole else [self._sweep_cuts(scan, name)]:
            wanted = None if self.sweep is None or len(cuts) == 1 else scan.sweep(self.sweep)
            sweep, number = best_cut(cuts, name, wanted) or cuts[0], None
            if wanted is not None:
                number = cuts.index(wanted)
            if sweep.range[:: self.gate_step].size < 2:
                raise InputError(f"gate_step {self.gate_step} leaves under two gates. Lower it.")
            lattice = Lattice.of(sweep, self.rays, self.gate_step, measured)
            lattices.append(replace(lattice, cut=number))
        return ScanGeometry(
            site=scan.site,
            beam=self.beam,
            lattices=tuple(lattices),
            fixed_site=self.fixed_site,
            fixed_altitude=self.fixed_altitude,
            any_rays=self.rays is not None,
            gate_step=self.gate_step,
        )

    def _sweep_cuts(self, scan: Volume, name: str) -> Sequence[Sweep]:
        mode = "rhi" if self.along_rhi else "ppi"
        sweep = scan.lowest(mode, name) if self.sweep is None else scan.sweep(self.sweep)
        if sweep.mode != mode:
            raise InputError(
                "The sweep is an RHI, which has no map. Grid it to a section (give no target "
                "options; Section(length=...) in Python), or give heights for a volume of RHIs."
                if mode == "ppi"
                else "The sweep is a PPI. Give the section's start and end instead of a length."
            )
        if mode == "ppi" and abs(sweep.fixed_angle) > STEEPEST:
            raise InputError(
                f"The sweep points at {sweep.fixed_angle:g} degrees. A vertically pointing scan "
                "covers no ground and cannot be gridded; choose a lower sweep."
            )
        return next(cuts for cuts in scan.cuts if sweep in cuts)

    def _volume_cuts(self, scan: Volume) -> Sequence[Sequence[Sweep]]:
        mode = scan.sweeps[0].mode
        found = [cuts for cuts in scan.cuts if cuts[0].mode == mode]
        found = [cuts for cuts in found if mode == "rhi" or abs(cuts[0].fixed_angle) <= STEEPEST]
        if len(found) < 2 and not (found and self.pseudo and mode == "ppi"):
            raise InputError(
                f"Heights lie between sweeps, but the scan has {len(found)} usable {mode.upper()} "
                "angle. Give a volume, or grid the sweep itself with no heights."
            )
        return found
