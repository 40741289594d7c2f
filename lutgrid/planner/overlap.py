"""The exact area that polygons share with each gate, by Green's theorem in polar coordinates.

Every edge is cut until each piece lies in one gate. The triangle from the radar to a piece then
holds whole slices of the gates nearer the radar and a part of the piece's own. The signed
triangles of a closed outline add up to the polygon.
"""

from dataclasses import replace

import numpy as np

from lutgrid.arrays import Array, bearing, heading, runs
from lutgrid.planner.polar import Polar
from lutgrid.planner.rows import from_entries, no_rows, row_sums
from lutgrid.weights.matrix import Rows

# Square metres under which an overlap is rounding error.
_SLIVER = 1e-3

Edges = tuple[Array, Array, Array]


def _cross(first: Array, second: Array) -> Array:
    return np.asarray(first.real * second.imag - first.imag * second.real)


def _cut(edges: Edges, counts: Array, fractions: Array) -> Edges:
    """Cut each edge ``counts`` times, at these fractions of its length in turn."""
    start, end, owner = edges
    edge, place = runs(counts + 1)
    starts, ends = start[edge], end[edge]
    later = np.flatnonzero(place)
    starts[later] += (ends[later] - starts[later]) * np.clip(np.nan_to_num(fractions), 0, 1)
    ends[later - 1] = starts[later]
    return starts, ends, owner[edge]


def _at_closest(edges: Edges) -> Edges:
    start, end, _ = edges
    fraction = -(start.conj() * (end - start)).real / np.abs(end - start) ** 2
    inside = (fraction > 0) & (fraction < 1)
    return _cut(edges, inside.astype(int), fraction[inside])


def _crossed(first: Array, last: Array) -> tuple[Array, Array, Array]:
    """From interval numbers at an edge's two ends: its crossings, and each one's edge and bound."""
    counts = np.abs(last - first)
    edge, place = runs(counts)
    return (
        counts,
        edge,
        np.where((last > first)[edge], first[edge] + 1 + place, first[edge] - place),
    )


def _at_rays(edges: Edges, polar: Polar) -> Edges:
    start, end, _ = edges
    first = polar.ray_place(bearing(start)) + 0.5
    last = first + np.degrees(np.angle(start * end.conj())) / polar.step
    counts, edge, bound = _crossed(np.floor(first).astype(int), np.floor(last).astype(int))
    line = heading(polar.first + (bound - 0.5) * polar.step)
    return _cut(edges, counts, _cross(start[edge], line) / _cross((start - end)[edge], line))


def _ring(circles: Array, place: Array) -> Array:
    return np.asarray(np.searchsorted(circles, np.abs(place), side="right") - 1)


def _at_gates(edges: Edges, circles: Array) -> Edges:
    start, end, _ = edges
    counts, edge, bound = _crossed(_ring(circles, start), _ring(circles, end))
    begin, move = start[edge], (end - start)[edge]
    length, lead = np.abs(move) ** 2, (begin.conj() * move).real
    root = np.sqrt(np.maximum(length * circles[bound] ** 2 - _cross(begin, move) ** 2, 0))
    return _cut(edges, counts, (np.copysign(root, 2 * lead + length) - lead) / length)


def _areas(polar: Polar, start: Array, end: Array, owner: Array, size: int) -> Rows:
    # Ring 0 is the hole inside the first gate, and the last ring is past the radar's range.
    circles = np.concatenate([[0], polar.bounds])
    with np.errstate(divide="ignore", invalid="ignore"):
        start, end, owner = _at_gates(_at_rays(_at_closest((start, end, owner)), polar), circles)
    middle = (start + end) / 2
    ring = _ring(circles, middle)
    ray = np.rint(polar.ray_place(bearing(middle))).astype(int) % polar.count
    turn = np.angle(end * start.conj())
    own = (_cross(start, end - start) - turn * circles[ring] ** 2) / 2

    wedges, wedge = np.unique(owner * polar.count + ray, return_inverse=True)
    inner, outer = np.full(wedges.size, circles.size), np.zeros(wedges.size, int)
    np.minimum.at(inner, wedge, ring)
    np.maximum.at(outer, wedge, ring)
    inner[np.abs(np.bincount(wedge, turn)) > 1e-9] = 0
    counts = outer - inner + 1
    stops = np.cumsum(counts)
    slot = (stops - counts - inner)[wedge] + ring
    wedge, ring = runs(counts)
    ring += inner[wedge]
    turned = np.cumsum(np.bincount(slot, turn, stops[-1]))
    slices = np.append(np.diff(circles**2) / 2, 0)
    area = np.bincount(slot, own, stops[-1]) + (turned[stops - 1][wedge] - turned) * slices[ring]
    area[(ring == 0) | (ring == circles.size - 1) | (area < _SLIVER)] = 0
    owner, ray = np.divmod(wedges[wedge], polar.count)
    return from_entries(size, owner, ray * polar.radii.size + ring - 1, area)


def overlap(polar: Polar, start: Array, end: Array, owner: Array, size: int) -> Rows:
    """Square metres of each gate in each of ``size`` polygons.

    Edges run from ``start`` to ``end`` (x + iy), anticlockwise about the polygon that owns them.
    The layer ``reach`` is the share of each polygon's area that is in range.
    """
    rows = _areas(polar, start, end, owner, size) if size else no_rows()
    whole = np.bincount(owner, _cross(start, end - start) / 2, size)
    reach = np.clip(row_sums(rows, rows.weights) / whole, 0, 1).astype(np.float32)
    return replace(rows, layers={"reach": reach})
