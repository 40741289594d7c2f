"""Cartesian ODIM_H5 2.3: IMAGE, COMP for a mosaic, and CVOL for several levels."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from lutgrid.apply.results import grid_of, radar_names, time_of
from lutgrid.arrays import Array
from lutgrid.geometry.crs import proj_string
from lutgrid.io.output.odim_groups import add_group, date_and_time, new_file
from lutgrid.scan.kinds import identify, millimetres
from lutgrid.version import __version__

NODATA, NO_UNDETECT = -9999.0, -8888.0
_PRODUCTS = {"echo-top": "ETOP", "depth": "RR"}
# The attributes that tell of corrections.
_STEPS = "gate_filter clutter_map clutter_map_checksum clean attenuation band terrain max_blockage"
_STEPS += " advection gauge_adjustment"
_CAMETHODS = {"maximum": "MAXIMUM", "distance": "AVERAGE", "quality": "QAVERAGE", "lowest": "MDE"}
_STANDARD = (
    r"T[HV]|DBZ[HV]|U?(ZDR|LDR|KDP|PHIDP|RHOHV)|[VW]RADD?[HV]|SQI[HV]|SNR[HV]|RATE|ACRR|HGHT"
)
_USUAL = {"reflectivity": "DBZH", "velocity": "VRADH", "unfolded": "VRADDH", "width": "WRADH"}
_USUAL |= {"kdp": "KDP", "phase": "PHIDP"}
_OTHER_NAMES = {"DBTH": "TH", "DBTV": "TV", "TOTAL_POWER": "TH", "DIFFERENTIAL_REFLECTIVITY": "ZDR"}
_OTHER_NAMES |= {"TOTAL_POWER_HORIZONTAL": "TH", "CROSS_CORRELATION_RATIO": "RHOHV"}


def _quantities(fields: dict[str, xr.DataArray]) -> dict[str, str]:
    """ODIM's name for each field, unless another field has it already."""
    names = {name: name for name in fields}
    for name, field in fields.items():
        usual = _USUAL.get(identify(name, field.attrs.get("units", ""))[0], name)
        usual = _OTHER_NAMES.get(name.upper(), usual)
        if not re.fullmatch(_STANDARD, name) and usual not in names.values():
            names[name] = usual
    return names


def _packed(variable: xr.DataArray, quantity: str) -> tuple[Array, dict[str, Any]]:
    # HGHT is in kilometres in this version.
    values = variable.to_numpy().astype(np.float32) / np.float32(1000 if quantity == "HGHT" else 1)
    # ODIM states no units, so rain must be in millimetres.
    if variable.attrs.get("kind") == "rain" and (
        to := millimetres(variable.attrs.get("units", ""))
    ):
        values = values * np.float32(to[0])
    undetect = float(variable.attrs.get("undetect", NO_UNDETECT))
    what = {
        "quantity": quantity,
        "gain": 1.0,
        "offset": 0.0,
        "nodata": NODATA,
        "undetect": undetect,
    }
    return np.where(np.isnan(values), np.float32(NODATA), values), what


def _task(attrs: dict[Any, Any], field: xr.DataArray) -> dict[str, str]:
    method, options = attrs.get("method", ""), json.loads(attrs.get("method_options", "{}"))
    if method == "quality" and attrs.get("product") == "ppi":
        task = "pl.imgw.product2d.ppi"
        options = {
            "Method": options["weighting"],
            "IncludeQuality": int("quality_field" in field.attrs),
            "QIField": field.attrs.get("quality_field", options["qi_field"]),
            "dBZtoZ": int(field.attrs.get("decibel_mean") == "linear"),
        }
    else:
        task = f"lutgrid.{method}"
    arguments = ",".join(f"{name}={value}" for name, value in options.items() if value is not None)
    return {"task": task} | ({"task_args": arguments} if arguments else {})


def _product(level: xr.Dataset) -> dict[str, Any]:
    attrs, time = level.attrs, level["time"].to_numpy()
    product = attrs.get("product", "ppi")
    what: dict[str, Any] = {"product": _PRODUCTS.get(product, product.upper())}
    if "z" in level.coords:
        # A level is above the radar, or for a mosaic above the sea.
        what["prodpar"] = float(level["z"]) - attrs.get("radar_altitude", 0)
    elif product == "ppi":
        what["prodpar"] = float(np.min(attrs.get("fixed_angles", 0)))
    elif "product_parameter" in attrs:
        what["prodpar"] = attrs["product_parameter"]
    ends = [attrs.get(f"time_coverage_{end}", str(time)).rstrip("Z") for end in ("start", "end")]
    start, end = (
        level["time_bounds"].to_numpy() if "time_bounds" in level.coords else np.array(ends, "M8")
    )
    return what | date_and_time(start, "start") | date_and_time(end, "end")


def _where(dataset: xr.Dataset) -> tuple[dict[str, Any], str]:
    grid = grid_of(dataset)
    crs = grid.crs_at(None)
    where = {"projdef": proj_string(crs), "xsize": grid.shape[1], "ysize": grid.shape[0]}
    where |= {"xscale": grid.resolution[0], "yscale": grid.resolution[1]}
    for corner, (longitude, latitude) in grid.corners().items():
        where |= {f"{corner}_lon": longitude, f"{corner}_lat": latitude}
    if "z" in dataset.dims and dataset.sizes["z"] > 1:
        heights = dataset["z"].to_numpy()
        where |= {"zsize": heights.size, "zstart": heights[0]}
        if np.allclose(np.diff(heights), heights[1] - heights[0]):
            where["zscale"] = heights[1] - heights[0]
    return where, crs.to_wkt()


def _add_level(file: Any, number: int, level: xr.Dataset) -> None:
    group = add_group(file, f"dataset{number}", what=_product(level))
    layers = {str(name): variable for name, variable in level.data_vars.items()}
    fields = {name: each for name, each in layers.items() if "kind" in each.attrs} or layers
    for place, (name, quantity) in enumerate(_quantities(fields).items(), 1):
        values, what = _packed(fields[name], quantity)
        how = _task(level.attrs, fields[name])
        told = {f"lutgrid_{k}": str(v) for k, v in fields[name].attrs.items() if k == "relation"}
        data = add_group(group, f"data{place}", values, what=what, how=how | told)
        own = [
            label
            for label, each in layers.items()
            if label not in fields and each.attrs.get("describes", next(iter(fields))) == name
        ]
        for count, label in enumerate(own, 1):
            short = label.removeprefix(f"{name}_")
            values, what = _packed(layers[label], short)
            task = how if short == "QIND" else {"task": f"lutgrid.{short}"}
            add_group(data, f"quality{count}", values, what=what, how=task)


def write_odim(path: Path, dataset: xr.Dataset) -> None:
    """Write a result on a grid."""
    attrs, count = dataset.attrs, dataset.sizes.get("z", 0)
    where, wkt = _where(dataset)
    how = {"software": "lutgrid", "sw_version": __version__, "simulated": False, "crs_wkt": wkt}
    how |= {f"lutgrid_{name}": str(attrs[name]) for name in _STEPS.split() if name in attrs}
    source = attrs.get("odim_source") or f"PLC:{attrs.get('radar', 'unknown')}"
    if "radars" in attrs:
        source = "CMT:lutgrid mosaic"
        how["nodes"] = ", ".join(f"'{name}'" for name in radar_names(attrs["radars"]))
        how["camethod"] = _CAMETHODS.get(attrs["mosaic_rule"], "NEAREST")
    kind = "CVOL" if count > 1 else "COMP" if "radars" in attrs else "IMAGE"
    with new_file(path, kind, time_of(dataset), source) as file:
        add_group(file, "/", where=where, how=how)
        for number in range(count or 1):
            _add_level(file, number + 1, dataset.isel(z=number) if count else dataset)
