"""Rows and columns of cells in the radar's own x and y, without a geodesic for each cell."""

from collections.abc import Callable
from functools import partial

import numpy as np

from lutgrid.arrays import Array
from lutgrid.geometry.cells import PATCH, Cells, Patch, Patches

# Metres by which an interpolated position may differ from the geodesic's.
TOLERANCE = 0.05

# Row and column numbers to x + iy of every cell in those rows and columns.
Placement = Callable[[Array, Array], Array]
# A rectangle of rows and columns.
Window = tuple[slice, slice]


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


def within_reach(exact: Placement, shape: tuple[int, int], reach: float) -> Window:
    """A rectangle of rows and columns that holds every cell within ``reach`` of the radar."""
    spans = [slice(0, count) for count in shape]
    for _ in range(3):
        nodes = [np.linspace(span.start - 1, span.stop, 33) for span in spans]
        mesh = exact(*nodes)
        slack = sum(np.nan_to_num(np.abs(np.gradient(mesh, axis=axis))) for axis in (0, 1))
        near = np.abs(mesh) <= reach + slack
        if not near.any():
            return slice(0, 0), slice(0, 0)
        for axis, span in enumerate(spans):
            hits = np.flatnonzero(near.any(axis=1 - axis))
            first, last = nodes[axis][np.clip([hits[0] - 1, hits[-1] + 1], 0, 32)]
            spans[axis] = slice(max(span.start, int(first)), min(span.stop, int(last) + 2))
    return spans[0], spans[1]


def mesh_patches(
    exact: Placement, near: Window, reach: float, crop: Window, mask: Array | None, curved: bool
) -> Patches:
    """The patches of the cells in ``crop``, of which only those in ``near`` can be in reach.

    Cells past ``reach`` or outside the boolean ``mask`` (of the crop's shape) are left out.
    """
    (rows, columns), (near_rows, near_columns) = crop, near
    place = _interpolated(exact, near_rows, near_columns) if curved else exact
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
    tops = range(rows.start, rows.stop, step)
    return [partial(patch, top, min(top + step, rows.stop)) for top in tops]
