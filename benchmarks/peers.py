"""The peers, each given the same gates as lutgrid and called as its manual says."""

import numpy as np
import pyart
import radarx.grid
import wradlib
import xarray as xr
import xradar


def dbz(sweep, floor=-32.0):
    """A sweep's reflectivity with no echo at the floor, which is how the peers hold it."""
    return np.maximum(sweep.fields["DBZH"].values, np.float32(floor))


def pyart_radar(scan, fields):
    """A Radar of the scan's first sweeps, one for each of the arrays."""
    sweeps = scan.sweeps[: len(fields)]
    longest = max(sweeps, key=lambda sweep: sweep.range.size)
    rays, gates = longest.shape
    radar = pyart.testing.make_empty_ppi_radar(gates, rays, len(sweeps))
    radar.range["data"] = longest.range.astype(np.float32)
    radar.azimuth["data"] = np.concatenate([sweep.azimuth for sweep in sweeps])
    radar.elevation["data"] = np.concatenate([sweep.elevation for sweep in sweeps])
    radar.fixed_angle["data"] = np.array([sweep.fixed_angle for sweep in sweeps])
    for name, value in vars(scan.site).items():
        getattr(radar, name)["data"] = np.array([value])
    data = [np.pad(f, ((0, 0), (0, gates - f.shape[1])), constant_values=np.nan) for f in fields]
    radar.add_field("field", {"data": np.ma.masked_invalid(np.concatenate(data))})
    return radar


def pyart_grid(radar, grid, levels):
    """Py-ART's default gridding, at heights above the radar; rows from north."""
    limits = (levels[0], levels[-1]), (grid.y[-1], grid.y[0]), (grid.x[0], grid.x[-1])
    result = pyart.map.grid_from_radars(radar, (len(levels), *grid.shape), limits, fields=["field"])
    return result.fields["field"]["data"].filled(np.nan)[:, ::-1]


def flattened(radar):
    """The radar with its gates laid at its own altitude, so that one level is the whole PPI."""
    radar.gate_z["data"][:] = 0
    radar.gate_altitude["data"][:] = radar.altitude["data"][0]
    return radar


def wradlib_points(scan, sweep, crs=None):
    site = tuple(vars(scan.site).values())
    angles = sweep.range, sweep.azimuth, sweep.fixed_angle
    if crs is None:
        return wradlib.georef.spherical_to_xyz(*angles, site)[0][..., :2].reshape(-1, 2)
    return wradlib.georef.spherical_to_proj(*angles, site, crs=crs)[..., :2].reshape(-1, 2)


def cell_points(grid):
    return np.column_stack([each.ravel() for each in np.meshgrid(grid.x, grid.y)])


def wradlib_idw(scan, grid):
    return wradlib.ipol.Idw(
        wradlib_points(scan, scan.sweeps[0], grid.crs), cell_points(grid), nnearest=4
    )


def wradlib_nearest(scan, grid):
    return wradlib.ipol.Nearest(wradlib_points(scan, scan.sweeps[0]), cell_points(grid))


def xradar_tree(scan, fields):
    """A georeferenced DataTree of the scan's first sweeps, one for each of the arrays."""
    site = dict(vars(scan.site))
    nodes = {"/": xr.Dataset(coords=site)}
    for number, (sweep, values) in enumerate(zip(scan.sweeps, fields, strict=False)):
        rays = {"elevation": sweep.elevation, "time": np.full(sweep.shape[0], scan.time, "M8[ns]")}
        nodes[f"sweep_{number}"] = xr.Dataset(
            {
                "field": (("azimuth", "range"), values),
                "sweep_fixed_angle": sweep.fixed_angle,
                "sweep_mode": "azimuth_surveillance",
            },
            {"azimuth": sweep.azimuth, "range": sweep.range}
            | {name: ("azimuth", each) for name, each in rays.items()},
        ).sortby("azimuth")
    return xradar.georeference.get_x_y_z_tree(xr.DataTree.from_dict(nodes))


def radarx_cones(tree, grid, levels, **options):
    """radarx's default gridding by its compiled kernel, on all cores; rows from north."""
    result = radarx.grid.grid_cones(
        tree, "field", grid.x, grid.y[::-1], np.array(levels, float), engine="compiled", **options
    )
    return result["field"].to_numpy()[:, ::-1]
