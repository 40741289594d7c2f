"""What the terrain hides of each gate, as a table keeps it."""

import zlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lutgrid.arrays import Array
from lutgrid.scan.volume import Volume

# The names under which files give the beam's width; the vertical one matters most.
_WIDTHS = ("beamwV", "beamwidth", "radar_beam_width_v", "beamwH", "radar_beam_width_h")


def beam_width(scan: Volume) -> float | None:
    """The degrees between the beam's half-power points, if the scan gives a credible number."""
    for name in _WIDTHS:
        try:
            width = float(scan.metadata.get(name, 0))
        except (TypeError, ValueError):
            continue
        if 0.1 <= width <= 10:
            return round(width, 3)
    return None


@dataclass(frozen=True, eq=False, kw_only=True)
class Blockage:
    """``shares`` holds the hidden share of the beam at every gate, sweep by sweep, as float32.

    Gates are compensated up to ``limit``, and not measured past it. ``terrain`` names the rasters,
    ``checksum`` stands for their content, and ``notes`` tell what they left in doubt.
    """

    terrain: tuple[str, ...]
    checksum: str
    limit: float
    notes: tuple[str, ...]
    shares: Array = field(default_factory=lambda: np.zeros(0, np.float32))

    def describe(self) -> dict[str, Any]:
        """The blockage as plain data, in which a CRC-32 stands for the shares."""
        return {
            "rasters": list(self.terrain),
            "checksum": self.checksum,
            "max_blockage": self.limit,
            "notes": list(self.notes),
            "crc32": zlib.crc32(np.ascontiguousarray(self.shares, "<f4").data),
        }

    @classmethod
    def restore(cls, described: dict[str, Any]) -> "Blockage":
        """The blockage that :meth:`describe` described, without its shares."""
        return cls(
            terrain=tuple(described["rasters"]),
            checksum=described["checksum"],
            limit=described["max_blockage"],
            notes=tuple(described["notes"]),
        )

    def attributes(self) -> dict[str, Any]:
        """What a result says of the terrain."""
        attrs = {
            "terrain": ", ".join(self.terrain),
            "terrain_checksum": self.checksum,
            "max_blockage": self.limit,
        }
        return attrs | ({"terrain_notes": " ".join(self.notes)} if self.notes else {})
