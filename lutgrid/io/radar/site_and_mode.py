"""What scans from xradar and from Py-ART both need: a mode, a fixed site and a time."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lutgrid.arrays import Array, wrap
from lutgrid.errors import ReadError
from lutgrid.geometry.site import Site
from lutgrid.scan.sweep import Sweep

# Metres that a fixed radar's satellite position may wander.
_WANDER = 100.0


def sweep_mode(azimuth: Array, elevation: Array) -> str:
    """``"rhi"`` if the antenna moved more in elevation than in azimuth; labels can be wrong."""
    seen = np.isfinite(azimuth + elevation)
    if not seen.any():
        return "ppi"
    angles = wrap(azimuth[seen] - azimuth[seen][seen.sum() // 2]), elevation[seen]
    turned, tilted = (np.ptp(np.percentile(each, [15, 85])) for each in angles)
    return "rhi" if tilted > turned + 0.2 else "ppi"


def fixed_site(longitude: Any, latitude: Any, altitude: Any) -> Site:
    """The one site of positions that may be given for each ray. A moving radar is refused."""
    given = [
        np.ma.filled(np.ma.ravel(each).astype(float), np.nan)
        for each in (longitude, latitude, altitude)
    ]
    lon, lat, alt = np.broadcast_arrays(*given)
    seen = (np.abs(lon) <= 360) & (np.abs(lat) <= 90)
    if not seen.any():
        return Site(0, 0)
    heights = alt[np.abs(alt) < 9999 - 1]
    ground = Site(float(np.median(lon[seen])), float(np.median(lat[seen])))
    moved = np.hypot(*ground.to_xy(lon[seen], lat[seen])).max() if seen.sum() > 1 else 0
    if moved > _WANDER:
        raise ReadError(
            f"The radar moves {moved:,.0f} m from its middle position during the scan. A table "
            "holds one fixed geometry, so a moving platform cannot be gridded; use a fixed radar."
        )
    height = float(np.median(heights)) if heights.size else 0.0
    return Site(ground.longitude, ground.latitude, height)


def first_time(sweeps: Sequence[Sweep]) -> np.datetime64:
    """The time of the volume's first ray."""
    starts = [sweep.start for sweep in sweeps if sweep.start is not None]
    if not starts:
        raise ReadError("The scan has no sweep with rays, gates and times. Give a polar scan.")
    return min(starts)
