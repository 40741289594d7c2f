"""Working out a table's rows in order, a patch at a time, so that memory stays bounded."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, replace
from functools import partial

import numpy as np

from lutgrid.apply.table_spec import TableSpec
from lutgrid.arrays import Array, edges, heading
from lutgrid.errors import InputError
from lutgrid.geometry.basins import Basins
from lutgrid.geometry.cells import PATCH, Cells, Patch, Patches
from lutgrid.geometry.grid import UNITS_HINT, Grid
from lutgrid.geometry.section import Section
from lutgrid.limits import check_limit
from lutgrid.planner.basins import basin_rows
from lutgrid.planner.blockage import Unblocker, blockage_of
from lutgrid.planner.levels import between_sweeps
from lutgrid.planner.mask import masked
from lutgrid.planner.polar import ground_reach, planes_of
from lutgrid.planner.request import Request
from lutgrid.planner.rows import normalised, row_sums, scattered
from lutgrid.planner.space import Space
from lutgrid.scan.scan_geometry import ScanGeometry
from lutgrid.threads import map_ordered
from lutgrid.weights.matrix import Rows

# Called with the rows that are done and the rows in all.
Progress = Callable[[int, int], None]
Task = Callable[[], Rows]


class Planner:
    """Plans one table. ``spec`` is known at once, and :meth:`factors` does the work."""

    def __init__(
        self, request: Request, geometry: ScanGeometry, threads: int, progress: Progress | None
    ) -> None:
        self.request, self.threads = request, threads
        # A hybrid's rows are planned on its lowest sweep alone.
        self.geometry = replace(
            geometry, lattices=geometry.lattices[: 1 if request.hybrid else None]
        )
        self.progress, self._pseudo = progress, request.planning.pseudo
        target, ppi = request.target, geometry.lattices[0].mode == "ppi"
        self.planes, self._reach = planes_of(self.geometry), ground_reach(self.geometry)
        if isinstance(target, Grid):
            target, self._patches = self._lay_out(target)
        else:
            self._patches = target.patches(geometry.site, self._reach)
        self.spec = TableSpec(
            geometry=geometry,
            target=target,
            heights=request.heights,
            method=request.method.name,
            options=asdict(request.method),
            staged=request.has_heights and ppi and not request.method.solid,
            pseudo=self._pseudo,
            in_order=geometry.in_order,
            blockage=blockage_of(request, geometry),
            hybrid=request.hybrid,
        )
        self._rows = self._weights = 0

    def _lay_out(self, grid: Grid) -> tuple[Grid, Patches]:
        site, reach = self.geometry.site, self._reach
        if any(span.start >= span.stop for span in grid.within_reach(site, reach)):
            raise self._out_of_reach()
        mask, crop = masked(grid, site, reach, self.request.mask, self.request.crop)
        kept = grid.part(*crop) if self.request.crop else grid
        return kept, grid.patches(site, reach, mask, crop)

    def _out_of_reach(self) -> InputError:
        levels = " Heights are metres above sea level." if self.request.heights else ""
        return InputError(
            f"The radar at {self.geometry.site}, with a range of {self._reach / 1000:.0f} km, does "
            f"not reach any cell of {self.request.target!r}. Check the extent, the CRS and the "
            f"site. {UNITS_HINT}{levels}"
        )

    def factors(self) -> Iterator[Iterable[Rows]]:
        """Each factor's rows. One factor must be used up before the next is asked for."""
        if self.spec.blockage is None or self.spec.hybrid:
            return self._factors()
        return map(Unblocker(self.spec), self._factors())

    def _factors(self) -> Iterator[Iterable[Rows]]:
        target = self.request.target
        if isinstance(target, Basins):
            yield self._counted(basin_rows(target, self.geometry.site, self.planes[0]))
        elif self.spec.staged:
            beams = np.full((len(self.planes), self.spec.cells), np.nan, np.float32)
            yield self._noting_heights(self._run(self._on_sweeps()), beams.reshape(-1))
            yield self._run(self._between_sweeps(beams))
        elif isinstance(target, Section) and target.along_rhi:
            yield self._run(self._on_rhi(target))
        else:
            yield self._run(self._in_volume() if self.request.has_heights else self._on_sweeps())

    def _run(self, tasks: Iterable[Task]) -> Iterator[Rows]:
        return self._counted(map_ordered(lambda task: task(), tasks, self.threads))

    def _counted(self, parts: Iterable[Rows]) -> Iterator[Rows]:
        total, before = sum(rows for rows, _ in self.spec.factor_shapes), self._weights
        for part in parts:
            self._rows += part.counts.size
            self._weights += part.indices.size
            check_limit("weights", self._weights, "The table", "Choose a coarser grid.")
            if self.progress is not None:
                self.progress(self._rows, total)
            yield part
        if before == self._weights and len(self.spec.target.shape) == 2:
            raise self._out_of_reach()

    def _levels(self) -> Iterator[Array]:
        """For each level, every cell's height above the antenna."""
        target, altitude = self.request.target, self.geometry.site.altitude
        if target.own_heights is not None:
            yield target.own_heights - altitude
        for height in self.request.heights or ():
            yield np.broadcast_to(height - altitude, self.spec.cells)

    def _on_plane(self, number: int, patches: Iterable[Callable[[], Patch]]) -> Iterator[Task]:
        polar, method = self.planes[number], self.request.method
        rows = method.on_sweep(polar)

        def task(make: Callable[[], Patch]) -> Rows:
            patch = make()
            covered = method.covers(polar, patch.cells)
            cells = patch.cells if covered.all() else patch.cells[covered]
            found = normalised(rows(cells), self.geometry.offsets[number])
            return scattered(found, patch.index[covered], patch.size)

        return (partial(task, make) for make in patches)

    def _on_sweeps(self) -> Iterator[Task]:
        for number in range(len(self.planes)):
            yield from self._on_plane(number, self._patches)

    def _on_rhi(self, section: Section) -> Iterator[Task]:
        """An RHI is a polar plane too, with elevation for azimuth and slant range for distance."""
        heights = np.array(self.request.heights)
        depths = np.diff(edges(heights)) if heights.size > 1 else np.array([section.resolution])

        def patch(height: Array, depth: float) -> Patch:
            slant_range, elevation = self.geometry.beam.aim(np.abs(section.distance), height)
            elevation = np.where(section.distance < 0, 180 - elevation, elevation)
            centre = slant_range * heading(elevation)
            ones = np.ones(centre.size, np.complex64)
            cells = Cells(centre, ones * (1j * section.resolution), ones * depth)
            return Patch(centre.size, np.arange(centre.size), cells)

        levels = zip(self._levels(), depths.tolist(), strict=True)
        return self._on_plane(0, (partial(patch, *level) for level in levels))

    def _in_volume(self) -> Iterator[Task]:
        space = Space(self.geometry, self._pseudo)
        rows = self.request.method.in_volume(space)

        def task(make: Callable[[], Patch], level: Array) -> Rows:
            patch = make()
            # Only points have heights of their own, and they come as one patch.
            index, voxels = space.enclosed(patch.cells, level[patch.index])
            return scattered(normalised(rows(voxels)), patch.index[index], patch.size)

        return (partial(task, make, level) for level in self._levels() for make in self._patches)

    def _noting_heights(self, parts: Iterable[Rows], beams: Array) -> Iterator[Rows]:
        geometry, first = self.geometry, 0
        heights = np.concatenate([each.positions(geometry.beam)[1] for each in geometry.lattices])
        for part in parts:
            mean = row_sums(part, heights[part.indices] * part.weights)
            beams[first : first + mean.size] = np.where(part.counts > 0, mean, np.nan)
            first += mean.size
            yield part

    def _between_sweeps(self, beams: Array) -> Iterator[Task]:
        def task(level: Array, span: slice) -> Rows:
            return normalised(between_sweeps(beams, span, level[span], self._pseudo))

        cells = self.spec.cells
        spans = [slice(first, min(first + PATCH, cells)) for first in range(0, cells, PATCH)]
        return (partial(task, level, span) for level in self._levels() for span in spans)
