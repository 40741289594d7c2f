"""Other fields of a sweep, which may lie in another cut at its angle, with other rays and gates."""

import re

import numpy as np

from lutgrid.arrays import Array, edges
from lutgrid.scan.normalise import RayMap, map_rays
from lutgrid.scan.rays import useful_rays
from lutgrid.scan.sweep import Sweep
from lutgrid.scan.volume import Volume, best_cut

_UNPROCESSED = re.compile(r"U(?!NFOLD).*", re.IGNORECASE)
# The quantity "correlation" also covers measures of the signal's quality, such as SQI.
_NOT_RHOHV = re.compile(r"SQI.*|NCP|.*(COHERENT|RHOHX|RHOVX|RHOX|CO_?(TO_)?CROSS).*", re.IGNORECASE)


def name_of(scan: Volume, *quantities: str) -> str | None:
    """The field that measures the first of these quantities that the scan has; processed first."""
    for wanted in quantities:
        names = [name for name, own in scan.quantities.items() if own == wanted]
        if wanted == "correlation":
            names = [name for name in names if not _NOT_RHOHV.fullmatch(name)]
        if names:
            return min(names, key=lambda name: bool(_UNPROCESSED.fullmatch(name)))
    return None


def holder_of(scan: Volume, sweep: Sweep, name: str | None) -> Sweep | None:
    """The sweep itself if it has a field, or else the best cut at its angle that has."""
    cuts = next((group for group in scan.cuts if sweep in group), [sweep])
    return best_cut(cuts, name, sweep) if name else None


def picked(values: Array, rays: RayMap, ranges: Array, wanted: Array, absent: float) -> Array:
    """Of values with gates at ``ranges``, the nearest to some rays and ``wanted`` ranges."""
    gates = np.searchsorted(edges(ranges), wanted) - 1
    found: Array = values[rays.near].take(gates, axis=1, mode="clip")
    found[~rays.present] = absent
    found[:, (gates < 0) | (gates >= ranges.size)] = absent
    return found


def moved(values: Array, holder: Sweep, sweep: Sweep, absent: float = np.nan) -> Array:
    """The values of one cut on the gates of another."""
    if holder is sweep:
        return values
    rays = map_rays(useful_rays(holder), np.nan_to_num(sweep.angles[0]))
    return picked(values, rays, holder.range, sweep.range, absent)


def beside(scan: Volume, sweep: Sweep, name: str | None) -> Array | None:
    """A field's values on a sweep's gates, or None if no cut at its angle has the field."""
    holder = holder_of(scan, sweep, name)
    return moved(holder.fields[name].values, holder, sweep) if holder and name else None


def gate_length_of(sweep: Sweep) -> float:
    """The usual metres from gate to gate."""
    return float(np.median(np.diff(sweep.range)))
