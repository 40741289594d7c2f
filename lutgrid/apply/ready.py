"""One sweep's gates, corrected and ready for a table."""

from dataclasses import dataclass

from lutgrid.arrays import Array
from lutgrid.scan.field import Field
from lutgrid.scan.lattice import MatchedSweep


@dataclass(frozen=True, eq=False)
class ReadyGates:
    """Values, exclusions, and quality from 0 to 1, all in the shape of the measured sweep.

    ``factor`` makes up for blockage. It multiplies rain, or decibels in their linear units.
    """

    matched: MatchedSweep
    field: Field
    excluded: Array | None
    quality: Field | None
    factor: Array | None = None
