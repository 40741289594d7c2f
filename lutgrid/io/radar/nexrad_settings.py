"""How a NEXRAD was set for a volume, under the names that xradar gives these facts.

In the NWS's ICD 2620002, the coverage pattern (message 5) is table XI, and the status (2) table IV.
"""

from typing import Any

import numpy as np

from lutgrid.arrays import Array
from lutgrid.io.radar.assembly import layout

_PATTERN = layout(
    cuts=(6, ">u2"),
    velocity_resolution=(10, "u1"),
    pulse_width=(11, "u1"),
    sequencing=(16, ">u2"),
    supplemental=(18, ">u2"),
)
_STATUS = layout(
    build=(18, ">u2"),
    operational_mode=(20, ">u2"),
    super_resolution=(22, ">u2"),
    flags=(26, ">u2"),
)


def _scan_type(supplemental: int) -> str:
    """Each way to repeat the low cuts has a flag, and then three bits for the number of repeats."""
    for name, bits in (("SAILS", supplemental), ("MRLE", supplemental >> 4)):
        if bits & 1:
            return f"{name} x {bits >> 1 & 7}".removesuffix(" x 0")
    return "standard"


def pattern_settings(data: Array, start: int) -> dict[str, Any]:
    """What the body of message 5 at this place says. Older files leave it empty."""
    cuts, resolution, pulse, sequencing, extra = np.frombuffer(data, _PATTERN, 1, start).item()
    if not cuts:
        return {}
    return {
        "dynamic_scan_type": _scan_type(extra),
        "mpda_vcp": bool(extra >> 11 & 1),
        "base_tilt_vcp": bool(extra >> 12 & 1),
        "num_base_tilts": extra >> 13,
        "vcp_truncated": bool(sequencing >> 14 & 1),
        "vcp_sequence_active": bool(sequencing >> 13 & 1),
        "number_elevation_cuts": cuts,
        "doppler_velocity_resolution": 0.5 if resolution == 2 else 1.0,
        "vcp_pulse_width": {2: "short", 4: "long"}.get(pulse, str(pulse)),
    }


def status_settings(data: Array, start: int) -> dict[str, Any]:
    """What the body of message 2 at this place says."""
    build, mode, super_resolution, flags = np.frombuffer(data, _STATUS, 1, start).item()
    return {
        "avset_enabled": bool(flags & 2),
        "ebc_enabled": bool(flags & 8),
        "super_res_status": super_resolution,
        "rda_build_number": build,
        "operational_mode": mode,
    }
