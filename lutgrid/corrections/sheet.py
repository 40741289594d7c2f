"""A sweep's gates laid out so that neighbours in the air are neighbours in one flat array."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lutgrid.arrays import Array
from lutgrid.scan.normalise import WIDEST_GAP
from lutgrid.scan.rays import useful_rays
from lutgrid.scan.sweep import Sweep

# The rays of margin, which is as far as any gate's fate depends on others.
_RAYS = 16
# The blank gates at each end of a ray. Those of two rays together keep them out of one window.
_GATES = 7


@dataclass(frozen=True, eq=False)
class Sheet:
    """``rows`` are the sweep's useful rays in order of angle, with -1 for the blank rays of a gap.

    The first and last few repeat those across north, and each ray has blank gates at both
    ends. So the gate one ray on is always ``width`` places on.
    """

    rows: Array
    shape: tuple[int, int]

    @classmethod
    def of(cls, sweep: Sweep) -> "Sheet":
        """The sheet of a sweep, whatever the order of its rays."""
        rays = useful_rays(sweep)
        apart = np.diff(rays.angles, append=rays.angles[0] + 360) > WIDEST_GAP * rays.step
        rows = np.insert(rays.rows, np.repeat(np.flatnonzero(apart) + 1, _RAYS), -1)
        return cls(np.pad(rows, _RAYS, "wrap"), sweep.shape)

    @property
    def width(self) -> int:
        """The places that one ray takes."""
        return self.shape[1] + 2 * _GATES

    def laid(self, values: Array, blank: float = np.nan) -> Array:
        """Values of shape (rays, gates), flat on the sheet."""
        sheet = np.empty((self.rows.size, self.width), values.dtype)
        # A few rays at a time need no second array of the sweep's size.
        for first in range(0, self.rows.size, 32):
            sheet[first : first + 32, _GATES:-_GATES] = values[self.rows[first : first + 32]]
        sheet[:, :_GATES] = sheet[:, -_GATES:] = sheet[self.rows < 0] = blank
        return sheet.ravel()

    def places(self, marked: Array) -> tuple[Array, Array]:
        """The marked gates outside the margin: their places here, and in the flattened sweep."""
        first = _RAYS * self.width
        here = np.flatnonzero(marked[first:-first]) + first
        shift = self.rows * self.shape[1] - np.arange(self.rows.size) * self.width - _GATES
        return here, here + shift[here // self.width]

    def windows(self, values: Array, places: Array, side: int) -> Array:
        """A new array with a row for each place: the values in the square around it."""
        squares = sliding_window_view(values.reshape(-1, self.width), (side, side))
        rays, gates = np.divmod(places - side // 2 * (self.width + 1), self.width)
        return np.asarray(squares[rays, gates].reshape(places.size, side * side))

    def sums(self, values: Array, rays: int, gates: int) -> Array:
        """The sum in a window around each gate; booleans are counted. Both sizes are odd."""
        values = values.view(np.uint8) if values.dtype == bool else values
        return _running_sums(_running_sums(values, gates, 1), rays, self.width)


def _running_sums(values: Array, count: int, step: int) -> Array:
    """The sum of ``count`` values that lie ``step`` apart around each, or 0 near the two ends."""
    if count == 1:
        return values
    total, reach = np.empty_like(values), count // 2 * step
    total[:reach] = total[-reach:] = 0
    inner, terms, first, span = total[reach:-reach], [], 0, step
    # Sums of 1, 2, 4 and 8 values each take one addition, and make up any count.
    while count:
        if count % 2:
            terms.append(values[first : first + inner.size])
            first += span
        if count := count // 2:
            values, span = values[:-span] + values[span:], 2 * span
    np.add(terms[0], terms[1], out=inner)
    for term in terms[2:]:
        inner += term
    return total
