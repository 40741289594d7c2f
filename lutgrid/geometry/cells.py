"""A target's cells as the radar sees them: in its own x and y, a patch at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from lutgrid.arrays import Array, bearing
from lutgrid.geometry.crs import to_lonlat
from lutgrid.geometry.grid import Grid
from lutgrid.geometry.points import Points
from lutgrid.geometry.section import Section
from lutgrid.geometry.site import Site

PATCH = 32_768
# Metres by which an interpolated position may differ from the geodesic's.
TOLERANCE = 0.05

# Row and column numbers to x + iy of every cell in those rows and columns.
Placement = Callable[[Array, Array], Array]


@dataclass(frozen=True)
class Cells:
    """Cell centres and the two sides of each cell, in metres, as complex numbers x + iy."""

    centre: Array
    width: Array
    height: Array

    def __len__(self) -> int:
        return self.centre.size

    def __getitem__(self, index: Array | slice) -> "Cells":
        return Cells(self.centre[index], self.width[index], self.height[index])

    @cached_property
    def distance(self) -> Array:
        """Ground distance from the radar."""
        return np.asarray(np.sqrt(self.centre.real**2 + self.centre.imag**2))

    @cached_property
    def azimuth(self) -> Array:
        """Degrees clockwise from north, -180 to 180."""
        return bearing(self.centre)

    @cached_property
    def half_sizes(self) -> tuple[Array, Array]:
        """Half of each cell's size along the beam, and across it."""
        outward = np.where(self.distance > 0, self.centre, 1).astype(np.complex64)
        turn = outward.conj() / np.abs(outward)
        width, height = self.width * turn, self.height * turn
        return (
            np.sqrt(width.real**2 + height.real**2) / 2,
            np.sqrt(width.imag**2 + height.imag**2) / 2,
        )

    def corners(self) -> Array:
        """The four corners of each cell in turn, shape (cells, 4)."""
        sides = np.stack([self.width + self.height, self.height - self.width], axis=1) / 2
        return np.asarray(self.centre[:, None] + np.concatenate([sides, -sides], axis=1))


@dataclass(frozen=True)
class Patch:
    """``size`` consecutive rows of a table, of which those at ``index`` have ``cells``."""

    size: int
    index: Array
    cells: Cells


def _exact(grid: Grid, site: Site, rows: Array, columns: Array) -> Array:
    shift = 0.5 if grid.sample_at == "centre" else 0.0
    x = grid.extent[0] + (columns + shift) * grid.resolution[0]
    y = grid.extent[3] - (rows + shift) * grid.resolution[1]
    if grid.crs is None:
        return np.asarray((x + grid.origin[0]) + 1j * (y + grid.origin[1])[:, None])
    x, y = site.to_xy(*to_lonlat(grid.crs, *np.meshgrid(x, y)))
    return np.asarray(x + 1j * y)


def _cubic(nodes: Array, wanted: Array) -> Array:
    """The matrix that takes values at evenly spaced nodes to cubics through the nearest four."""
    place = (wanted - nodes[0]) / (nodes[1] - nodes[0])
    first = np.clip(np.floor(place).astype(int) - 1, 0, nodes.size - 4)
    matrix = np.zeros((wanted.size, nodes.size))
    for node in range(4):
        others = [(place - first - other) / (node - other) for other in range(4) if other != node]
        matrix[np.arange(wanted.size), first + node] = np.prod(others, axis=0)
    return matrix


def _interpolated(exact: Placement, rows: slice, columns: slice) -> Placement:
    """Positions from the coarsest mesh that passes a check, since geodesics are slow."""
    from scipy.sparse import csr_array

    def place(down: Array, along: Array, mesh: Array, row: Array, column: Array) -> Array:
        strip = csr_array(_cubic(down, row)) @ mesh
        return np.asarray((csr_array(_cubic(along, column)) @ strip.T).T)

    for count in (17, 33, 65, 129, 257):
        if 8 * count**2 > (rows.stop - rows.start) * (columns.stop - columns.start):
            break
        down = np.linspace(rows.start, rows.stop, count)
        along = np.linspace(columns.start, columns.stop, count)
        guess = partial(place, down, along, exact(down, along))
        between = (down[1:] + down[:-1]) / 2, (along[1:] + along[:-1]) / 2
        if (np.abs(guess(*between) - exact(*between)) < TOLERANCE).all():
            return guess
    return exact


def within_reach(grid: Grid, site: Site, reach: float) -> tuple[slice, slice]:
    """A rectangle of rows and columns that holds every cell within ``reach`` of the radar."""
    spans = [slice(0, count) for count in grid.shape]
    for _ in range(3):
        nodes = [np.linspace(span.start - 1, span.stop, 33) for span in spans]
        mesh = _exact(grid, site, *nodes)
        slack = sum(np.nan_to_num(np.abs(np.gradient(mesh, axis=axis))) for axis in (0, 1))
        near = np.abs(mesh) <= reach + slack
        if not near.any():
            return slice(0, 0), slice(0, 0)
        for axis, span in enumerate(spans):
            hits = np.flatnonzero(near.any(axis=1 - axis))
            first, last = nodes[axis][np.clip([hits[0] - 1, hits[-1] + 1], 0, 32)]
            spans[axis] = slice(max(span.start, int(first)), min(span.stop, int(last) + 2))
    return spans[0], spans[1]


def grid_patches(
    grid: Grid,
    site: Site,
    reach: float,
    *,
    mask: Array | None = None,
    crop: tuple[slice, slice] | None = None,
) -> Iterator[Callable[[], Patch]]:
    """The patches of a grid, or of its ``crop``, each as a function that works it out.

    Cells past ``reach`` or outside the boolean ``mask`` (of the crop's shape) are left out.
    """
    rows, columns = crop or (slice(0, grid.shape[0]), slice(0, grid.shape[1]))
    near_rows, near_columns = within_reach(grid, site, reach)
    place: Placement = partial(_exact, grid, site)
    if grid.crs is not None:
        place = _interpolated(place, near_rows, near_columns)
    left = max(columns.start, near_columns.start)
    column = np.arange(left, max(left, min(columns.stop, near_columns.stop)) + 1)
    width = columns.stop - columns.start

    def patch(top: int, bottom: int) -> Patch:
        first = max(top, near_rows.start)
        row = np.arange(first, max(first, min(bottom, near_rows.stop)) + 1)
        mesh = place(row, column)
        centre = mesh[:-1, :-1]
        with np.errstate(invalid="ignore"):
            sides = [
                (side - centre).astype(np.complex64) for side in (mesh[:-1, 1:], mesh[1:, :-1])
            ]
            keep = centre.real**2 + centre.imag**2 <= (reach + abs(sides[0]) + abs(sides[1])) ** 2
        index = (row[:-1, None] - top) * width + (column[:-1] - columns.start)
        if mask is not None:
            keep &= mask.ravel()[index + (top - rows.start) * width]
        cells = Cells(centre[keep], sides[0][keep], sides[1][keep])
        return Patch((bottom - top) * width, index[keep], cells)

    step = max(1, PATCH // width)
    for top in range(rows.start, rows.stop, step):
        yield partial(patch, top, min(top + step, rows.stop))


def line_patch(target: Points | Section, site: Site) -> Patch:
    """Points, which have no size, or the columns of a section, as one patch."""
    if isinstance(target, Points):
        (x, y), size = site.to_xy(target.longitude, target.latitude), 0.0
    else:
        (x, y), size = site.to_xy(*target.positions()), target.resolution
    side = np.full(x.size, size, np.complex64)
    return Patch(x.size, np.arange(x.size), Cells(x + 1j * y, side, side * np.complex64(-1j)))
