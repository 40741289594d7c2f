"""Where an ODIM_H5 file's first ray starts, which xradar leaves out of its trees."""

from pathlib import Path

import h5py
import numpy as np
import xarray as xr

from lutgrid.arrays import Array
from lutgrid.io.hdf5 import Attributes
from lutgrid.io.radar.odim_rays import middles


def _start(source: str, group: str) -> tuple[float, int]:
    """A sweep's ``how/astart``, unless its rays have angles of their own, and its rays."""
    with h5py.File(source, "r") as file:
        how = Attributes(file[group], "how", Attributes(file, "how"))
        rays = int(Attributes(file[group], "where")["nrays"])
        return float(how.get("astart", 0)) if middles(how, "az", rays) is None else 0.0, rays


def _origin(sweep: xr.Dataset) -> tuple[str, str]:
    """The file and the group that a sweep came from. Most edits leave one of the two traces."""
    for own in (each.encoding for each in sweep.data_vars.values()):
        if "source" in own and str(own.get("group")).startswith("/dataset"):
            return str(own["source"]), own["group"].split("/")[1]
    if sweep.encoding.get("engine", "odim") == "odim" and "sweep_number" in sweep.variables:
        number = float(sweep["sweep_number"].max())
        return str(sweep.encoding.get("source", "")), f"dataset{number + 1:.0f}"
    return "", ""


def true_azimuths(sweep: xr.Dataset, azimuth: Array) -> Array:
    """A sweep's azimuths, turned as its file says if they are still those that xradar made up.

    xradar starts ray 0 at north. Australia's radars, for one, centre it there.
    """
    source, group = _origin(sweep)
    if not Path(source).is_file():
        return azimuth
    try:
        start, rays = _start(source, group)
    except (OSError, KeyError, ValueError):
        # The file is another by now, and the tree has all that is known.
        return azimuth
    made_up = np.allclose(azimuth * rays / 360 % 1, 0.5, atol=0.01)
    return (azimuth + start) % 360 if start and made_up else azimuth
