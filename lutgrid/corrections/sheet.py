"""A sweep's gates laid out so that neighbours in the air are neighbours in one flat array."""

from dataclasses import dataclass

import numpy as np

from lutgrid.arrays import Array
from lutgrid.scan.normalise import WIDEST_GAP
from lutgrid.scan.rays import useful_rays
from lutgrid.scan.sweep import Sweep

# The rays and gates of margin, which is as far as any gate's fate depends on others.
MARGIN = 7


@dataclass(frozen=True, eq=False)
class Sheet:
    """``rows`` are the sweep's useful rays in order of angle, with -1 for the blank rays of a gap.

    The first and last ``MARGIN`` repeat those across north, and each ray has blank gates at both
    ends. So the gate one ray on is always ``width`` places on.
    """

    rows: Array
    shape: tuple[int, int]

    @classmethod
    def of(cls, sweep: Sweep) -> "Sheet":
        """The sheet of a sweep, whatever the order of its rays."""
        rays = useful_rays(sweep)
        apart = np.diff(rays.angles, append=rays.angles[0] + 360) > WIDEST_GAP * rays.step
        rows = np.insert(rays.rows, np.repeat(np.flatnonzero(apart) + 1, MARGIN), -1)
        return cls(np.pad(rows, MARGIN, "wrap"), sweep.shape)

    @property
    def width(self) -> int:
        """The places that one ray takes."""
        return self.shape[1] + 2 * MARGIN

    def laid(self, values: Array, blank: float = np.nan) -> Array:
        """Values of shape (rays, gates), flat on the sheet."""
        sheet = np.empty((self.rows.size, self.width), values.dtype)
        # A few rays at a time need no second array of the sweep's size.
        for first in range(0, self.rows.size, 32):
            sheet[first : first + 32, MARGIN:-MARGIN] = values[self.rows[first : first + 32]]
        sheet[:, :MARGIN] = sheet[:, -MARGIN:] = sheet[self.rows < 0] = blank
        return sheet.ravel()

    def places(self, marked: Array) -> tuple[Array, Array]:
        """The marked gates outside the margin: their places here, and in the flattened sweep."""
        first = MARGIN * self.width
        here = np.flatnonzero(marked[first:-first]) + first
        shift = self.rows * self.shape[1] - np.arange(self.rows.size) * self.width - MARGIN
        return here, here + shift[here // self.width]

    def offsets(self, rays: int, gates: int) -> Array:
        """The places of a window of so many rays and gates, counted from its middle."""
        across, along = (np.arange(count) - count // 2 for count in (rays, gates))
        return (across[:, None] * self.width + along).ravel()

    def sums(self, values: Array, rays: int, gates: int) -> Array:
        """The sum in a window around each gate; booleans are counted."""
        values = values.view(np.uint8) if values.dtype == bool else values
        for count, step in ((gates, 1), (rays, self.width)):
            total = values.copy() if count > 1 else values
            for shift in range(step, (count // 2 + 1) * step, step):
                total[shift:] += values[:-shift]
                total[:-shift] += values[shift:]
            values = total
        return values
