"""CfRadial 1 whose rays differ in length, which xradar reads only if a sweep's rays are alike."""

from pathlib import Path

import numpy as np
import xarray as xr

from lutgrid.limits import check_limit

# The name under which the copy keeps each ray's own number of gates.
RAY_GATES = "gates_in_ray"


def padded(content: bytes, destination: Path) -> bool:
    """Write a copy with every ray at full length, if the file is ragged within a sweep.

    The lengths stay, so that the padding can be told from blank gates.
    """
    import netCDF4

    # From memory, because netCDF crashes if a file is opened and closed while it is open elsewhere.
    store = xr.backends.NetCDF4DataStore(netCDF4.Dataset(str(destination), memory=content))
    with xr.open_dataset(store, mask_and_scale=False, decode_times=False) as file:
        if "n_points" not in file.dims:
            return False
        counts, firsts = (file[name].to_numpy() for name in ("ray_n_gates", "ray_start_index"))
        if not any(np.ptp(own) for own in np.split(counts, file["sweep_start_ray_index"][1:])):
            return False
        check_limit("bytes", 8 * counts.size * file.sizes["range"], "The ragged file, filled out,")
        last = file.sizes["n_points"] - 1
        places = np.minimum(firsts[:, None] + np.arange(file.sizes["range"]), last)
        whole = file.load().isel(n_points=xr.Variable(("time", "range"), places))
        whole = whole.rename(ray_n_gates=RAY_GATES).drop_vars("ray_start_index").drop_encoding()
        whole.assign_attrs(n_gates_vary="false").to_netcdf(destination, engine="netcdf4")
    return True
