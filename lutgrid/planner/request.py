"""What is asked of the planner, apart from the scan, and the geometry that it takes from one."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from lutgrid.apply.blockage import beam_width
from lutgrid.errors import InputError
from lutgrid.geometry.beam import Beam
from lutgrid.geometry.grid import Grid
from lutgrid.geometry.target import Target
from lutgrid.geometry.terrain import Terrain
from lutgrid.limits import check_limit
from lutgrid.planner.mask import masked
from lutgrid.planner.methods import as_method
from lutgrid.planner.methods.base import Method
from lutgrid.planner.polar import ground_reach, stretched
from lutgrid.scan.lattice import Lattice
from lutgrid.scan.scan_geometry import ScanGeometry, require_scan
from lutgrid.scan.sweep import Sweep
from lutgrid.scan.volume import Volume, best_cut
from lutgrid.spec.option import enforce
from lutgrid.spec.planning import PlanningOptions
from lutgrid.version import __version__
from lutgrid.weights.checksum import digest

# A sweep this steep covers no ground.
STEEPEST = 85.0
USUAL_BEAM_WIDTH = 1.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Request:
    """A target with its ``mask`` (polygons, or booleans) and ``crop``, and how to plan for it.

    ``terrain`` gives the heights of the rasters that ``planning`` names.
    """

    target: Target
    planning: PlanningOptions
    mask: Any = None
    crop: bool = False
    terrain: Terrain | None = None

    def __post_init__(self) -> None:
        target, planning, heights = self.target, self.planning, self.planning.heights
        check_limit("cells", len(heights or [0]) * math.prod(target.shape), "The target")
        refusal = target.refusal(bool(heights), self.method.name)
        swept = self.whole_volume and planning.sweep is not None
        cut_down = self.crop or self.mask is not None
        enforce(
            [
                (refusal, refusal or ""),
                (swept, "A volume uses every sweep. Give a sweep or heights, not both."),
                (self.hybrid and target.along_rhi, "An RHI has no hybrid. Give a sweep's number."),
                (planning.pseudo and not self.has_heights, "A pseudo-CAPPI needs heights."),
                (cut_down and not isinstance(target, Grid), "A mask or a crop needs a grid."),
            ]
        )

    @cached_property
    def method(self) -> Method:
        """The method, with its options."""
        return as_method(self.planning.method or self.target.usual_method, self.planning.options)

    @property
    def heights(self) -> tuple[float, ...] | None:
        """The levels, if there are any."""
        return self.planning.heights or None

    @property
    def has_heights(self) -> bool:
        """Whether rows have heights, so that the table holds for one altitude of the radar."""
        return bool(self.heights) or self.target.own_heights is not None

    @property
    def whole_volume(self) -> bool:
        """Whether the table reads every sweep."""
        return self.has_heights and not self.target.along_rhi

    @property
    def hybrid(self) -> bool:
        """Whether each place takes the lowest sweep that is measured there."""
        return self.planning.sweep == "hybrid"

    @property
    def _number(self) -> int | None:
        sweep = self.planning.sweep
        return None if isinstance(sweep, str) else sweep

    @property
    def fixed_site(self) -> bool:
        """Whether the table will hold for one position of the radar alone."""
        return self.target.on_earth or isinstance(self.mask, Target) or bool(self.terrain)

    @cached_property
    def _digest(self) -> str:
        mask = self.mask.describe() if isinstance(self.mask, Target) else self.mask
        if mask is not None and not isinstance(mask, dict):
            bits = np.packbits(np.asarray(mask, bool))
            mask = [np.shape(mask), hashlib.sha256(bits.data).hexdigest()]
        # The geometry tells the sweep, and a method's options count however they were given.
        sweep = "hybrid" if self.hybrid else None
        settled = {"sweep": sweep, "method": self.method.name, "options": asdict(self.method)}
        planning = self.planning.given() | settled
        # Terrain counts by its content, which may change while a request lives.
        planning = {n: each for n, each in planning.items() if n not in ("terrain", "terrain_crs")}
        return digest([__version__, self.target.describe(), planning, mask, self.crop])

    def key(self, geometry: ScanGeometry) -> str:
        """What the cache files the table under. Sources that differ by jitter share a key."""
        site = geometry.site
        place = f"{site.longitude:.2f} {site.latitude:.2f}" if geometry.fixed_site else ""
        terrain = [self.terrain.checksum()] if self.terrain else []
        return digest([self._digest, place, *terrain])[:16]

    def geometry(self, scan: Volume, field: str | None = None) -> ScanGeometry:
        """The geometry of the sweeps that the table will read; of split cuts, the field's."""
        require_scan(scan)
        if self.fixed_site:
            scan.site.require_known()
        planning, whole = self.planning, self.whole_volume
        name = scan.field_names(field)[0] if field else scan.reflectivity
        measured = whole and self.method.name == "nearest"
        lattices, step = [], planning.gate_step
        beam = Beam(factor=planning.earth_factor, flat=planning.flat_earth)
        for cuts in self._volume_cuts(scan) if whole else self._sweep_cuts(scan, name):
            chosen = self._number if len(cuts) > 1 else None
            wanted = None if chosen is None else scan.sweep(chosen)
            sweep = best_cut(cuts, name, wanted) or cuts[0]
            if sweep.range[::step].size < 2:
                raise InputError(f"gate_step {step} leaves under two gates. Lower it.")
            lattice = Lattice.of(sweep, planning.rays, step, measured)
            lattices.append(replace(lattice, cut=cuts.index(wanted) if wanted else None))
        if self.hybrid:
            lattices[0] = stretched(lattices, beam)
        return ScanGeometry(
            site=scan.site,
            beam=beam,
            lattices=tuple(lattices),
            fixed_site=self.fixed_site,
            fixed_altitude=self.has_heights or bool(self.terrain),
            any_rays=planning.rays is not None,
            gate_step=step,
            beam_width=(beam_width(scan) or USUAL_BEAM_WIDTH) if self.terrain else None,
        )

    def for_fields(
        self, scan: Volume, names: Sequence[str]
    ) -> list[tuple["Request", ScanGeometry, list[str]]]:
        """Each table that some fields need, with those fields. All get one and the same grid."""
        if all(len(cuts) == 1 for cuts in scan.cuts) and (self.whole_volume or len(names) == 1):
            return [(self, self.geometry(scan, names[0]), list(names))]
        found: dict[ScanGeometry, list[str]] = {}
        for name in names:
            own = self.geometry(scan, name)
            found.setdefault(next((each for each in found if each.serves(own)), own), []).append(
                name
            )
        request = self.cropped(list(found)) if self.crop and len(found) > 1 else self
        return [(request, geometry, own) for geometry, own in found.items()]

    def cropped(self, geometries: Sequence[ScanGeometry]) -> "Request":
        """This request with its crop made: to the mask, or to the range of all these."""
        grid = self.target
        assert isinstance(grid, Grid)
        crops = [
            masked(grid, each.site, ground_reach(each), self.mask, True) for each in geometries
        ]
        windows = [crop for _, crop in crops if all(span.start < span.stop for span in crop)]
        if not windows:
            return self
        rows, columns = (
            slice(min(span.start for span in spans), max(span.stop for span in spans))
            for spans in zip(*windows, strict=True)
        )
        mask = self.mask if isinstance(self.mask, Target) else crops[0][0]
        return replace(self, target=grid.part(rows, columns), mask=mask, crop=False)

    def _sweep_cuts(self, scan: Volume, name: str) -> Sequence[Sequence[Sweep]]:
        """The cuts of the one sweep, or for a hybrid those of every PPI that covers ground."""
        mode = "rhi" if self.target.along_rhi else "ppi"
        number = self._number
        sweep = scan.lowest(mode, name) if number is None else scan.sweep(number)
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
        if self.hybrid:
            flat = (cuts for cuts in scan.cuts if abs(cuts[0].fixed_angle) <= STEEPEST)
            return [cuts for cuts in flat if cuts[0].mode == mode]
        return [cuts for cuts in scan.cuts if sweep in cuts]

    def _volume_cuts(self, scan: Volume) -> Sequence[Sequence[Sweep]]:
        mode = scan.sweeps[0].mode
        found = [cuts for cuts in scan.cuts if cuts[0].mode == mode]
        found = [cuts for cuts in found if mode == "rhi" or abs(cuts[0].fixed_angle) <= STEEPEST]
        if len(found) < 2 and not (found and self.planning.pseudo and mode == "ppi"):
            raise InputError(
                f"Heights lie between sweeps, but the scan has {len(found)} usable {mode.upper()} "
                "angle. Give a volume, or grid the sweep itself with no heights."
            )
        return found
