"""Where and when each ray of an ODIM_H5 sweep was measured."""

from datetime import datetime
from typing import Any

import numpy as np

from lutgrid.arrays import Array, wrap
from lutgrid.io.hdf5 import Attributes
from lutgrid.io.radar.assembly import middle


def _anticlockwise(how: Attributes) -> bool:
    speed = how.get("antspeed") or how.get("rpm")
    return isinstance(speed, int | float) and speed < 0


def moment(date: Any, time: Any) -> np.datetime64:
    """The time of a date and a time of day as ODIM writes them."""
    text = f"{date}{time!s:0>6}"
    if len(text) == 14 and text.isdigit():
        # Many times faster than strptime, and a volume has two times for each sweep.
        return np.datetime64(datetime.fromisoformat(f"{text[:8]}T{text[8:]}"), "ms")
    return np.datetime64(datetime.strptime(text, "%Y%m%d%H%M%S"), "ms")


def _per_ray(how: Attributes, name: str, rays: int) -> Array | None:
    values = how.get(name)
    if not isinstance(values, np.ndarray) or values.size != rays or values.dtype.kind not in "fiu":
        return None
    return values.astype(float).ravel()


def middles(how: Attributes, axis: str, rays: int) -> Array | None:
    """The middle of each ray's own start and stop angles, if the file has any that differ."""
    start, stop = _per_ray(how, f"start{axis}A", rays), _per_ray(how, f"stop{axis}A", rays)
    if start is None or not np.ptp(np.nan_to_num(start)):
        return None
    if stop is not None:
        return middle(start, stop)
    step = float(np.nanmedian(wrap(np.diff(start))))
    # Rays are stored clockwise as a rule, whichever way the antenna turned.
    return start + (-abs(step) if axis == "az" and _anticlockwise(how) else step) / 2


def azimuths(where: Attributes, how: Attributes, rays: int) -> Array:
    """The middle of each ray: by its own angles, or else by even steps round the arc."""
    measured = middles(how, "az", rays)
    if measured is not None:
        return measured % 360
    first, arc = float(how.get("astart", 0)), 360.0
    if where.get("startaz") is not None and where.get("stopaz") is not None:
        ends = where["startaz"], where["stopaz"]
        start, stop = reversed(ends) if _anticlockwise(how) else ends
        sector = (stop - start) % 360
        # Some full sweeps note here where the antenna began and ended.
        if 2 < sector < 358:
            first, arc = start, sector
    return (first + (np.arange(rays) + 0.5) * arc / rays) % 360


def ray_times(what: Attributes, where: Attributes, how: Attributes, rays: int) -> Array | None:
    """Each ray's time: its own, or else its share of the sweep's from the first ray on."""
    seconds = _per_ray(how, "startazT", rays)
    if seconds is not None and (seconds > 1e8).all():
        return (seconds * 1000).astype("datetime64[ms]")
    try:
        start = moment(what["startdate"], what["starttime"])
        end = moment(what["enddate"], what["endtime"])
    except ValueError:
        return None
    after = np.arange(rays) - int(where.get("a1gate", 0))
    turn = (-after if _anticlockwise(how) else after) % rays / rays
    return np.asarray(start + (end - start) * turn)
