"""What a user should know of a table: doubts about its terrain, and levels that no beam reaches."""

from collections.abc import Iterable, Iterator

import numpy as np

from lutgrid.apply.table_spec import TableSpec
from lutgrid.errors import warn
from lutgrid.geometry.section import Section
from lutgrid.weights.matrix import Rows


def reported(spec: TableSpec, parts: Iterable[Rows]) -> Iterator[Rows]:
    """The rows of a table's last factor. The warnings come once they have all passed."""
    # A section's levels run from the sea to the stratosphere, so some are always empty.
    heights = np.array(() if isinstance(spec.target, Section) else spec.heights or ())
    filled, first = np.zeros(heights.size, bool), 0
    for part in parts:
        if heights.size:
            filled[(first + np.flatnonzero(part.counts)) // spec.cells] = True
        first += part.counts.size
        yield part
    for note in spec.blockage.notes if spec.blockage else ():
        warn(note)
    if filled.any() and not filled.all():
        levels = ", ".join(f"{height:g}" for height in heights[~filled])
        warn(
            f"No beam reaches a cell of the level at {levels} m, so it is not measured. Heights "
            f"are above sea level, and the radar is at {spec.geometry.site.altitude:g} m."
        )
