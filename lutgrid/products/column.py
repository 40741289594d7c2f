"""Products of the column of sweeps above each cell: maximum, echo top and VIL."""

from collections.abc import Iterator
from typing import Any, get_args

import numpy as np
import xarray as xr

from lutgrid.apply.dataset import appliers, field_attributes, provenance, stamp
from lutgrid.arrays import Array
from lutgrid.errors import InputError, require_choice
from lutgrid.scan.volume import Volume
from lutgrid.spec.product import ProductSpec
from lutgrid.spec.values import TOP_THRESHOLD, ColumnProduct
from lutgrid.table.table import Table
from lutgrid.weights.means import least_share


def _layers(values: Array, heights: Array) -> Iterator[tuple[Array, Array, Array, Array]]:
    """Going up, each sweep's value and height after those of the last measured one below."""
    below, base = np.full((2, values.shape[1]), np.nan, np.float32)
    for value, height in zip(values, heights, strict=True):
        yield below, base, value, height
        measured = ~np.isnan(value)
        below, base = np.where(measured, value, below), np.where(measured, height, base)


def _echo_top(dbz: Array, heights: Array, threshold: float) -> Array:
    top = np.where(np.isnan(dbz).all(axis=0), np.float32(np.nan), np.float32(0))
    for below, base, value, height in _layers(dbz, heights):
        with np.errstate(divide="ignore", invalid="ignore"):
            crossing = base + (height - base) * (below - threshold) / (below - value)
        top = np.where(value >= threshold, height, top)
        top = np.where((below >= threshold) & (value < threshold), crossing, top)
    return top


def _vil(dbz: Array, heights: Array, floor: float) -> Array:
    """Greene and Clark (1972): 3.44e-6 times the mean Z of a layer to the 4/7, times its depth."""
    total = np.zeros(dbz.shape[1], np.float32)
    for below, base, value, height in _layers(np.where(dbz <= floor, 0, 10 ** (dbz / 10)), heights):
        total += np.nan_to_num(3.44e-6 * ((below + value) / 2) ** (4 / 7) * (height - base))
    return np.where((~np.isnan(dbz)).sum(axis=0) > 1, total, np.float32(np.nan))


def column_dataset(
    table: Table, scan: Volume, asked: ProductSpec, threads: int | None
) -> xr.Dataset:
    """The column product of each wanted field."""
    spec, product, threshold = table.spec, asked.values.product, asked.values.top_threshold
    if not spec.staged:
        raise InputError(
            f"{product} needs a volume table that works sweep by sweep. Plan one with heights, by "
            "the method window, bilinear, area or quality."
        )
    found = appliers(table, scan, asked, threads)
    heights = table.diagnostics.sweep_height.reshape(-1, spec.cells) + np.float32(
        scan.site.altitude
    )
    time, timing = stamp(found)
    attrs, variables = provenance(found[0].matched) | timing | {"product": product}, {}
    for applier in found:
        values, own, name = applier.sweep_values(), field_attributes(applier), applier.matched.label
        if spec.blockage and spec.method != "sprint":
            clear = table.diagnostics.layer("clear", 0).reshape(values.shape)
            values[clear < least_share(applier.matched.choices.min_measured)] = np.nan
        if product == "max":
            result = np.fmax.reduce(values, axis=0)
        elif own["units"] != "dBZ" or len(found) > 1:
            raise InputError(f"{product} takes one reflectivity, not {applier.matched.name}.")
        elif product == "echo-top":
            threshold = attrs["product_parameter"] = (
                TOP_THRESHOLD if threshold is None else threshold
            )
            name, result = "HGHT", _echo_top(values, heights, threshold)
            own = _renamed(own, f"top of {threshold:g} dBZ above sea level", "m")
        else:
            name, result = "VIL", _vil(values, heights, own["undetect"])
            own = _renamed(own, "vertically integrated liquid", "kg m-2")
            span = [np.nanmin(heights), np.nanmax(heights)]
            attrs["product_parameter"] = np.round(span).astype(float).tolist()
        variables[name] = result.reshape(spec.target.shape), own
    if spec.blockage and asked.values.diagnostics:
        shares = table.diagnostics.layer("blockage", 0).reshape(-1, *spec.target.shape)
        own = {"long_name": "share of the lowest beam that the terrain hides", "units": "1"}
        variables["blockage"] = np.fmax.reduce(shares, axis=0), own
    return table.template(scan.site, levels=False).dataset(time, variables, attrs, scan.paths)


def _renamed(attrs: dict[str, Any], meaning: str, units: str) -> dict[str, Any]:
    kept = {name: value for name, value in attrs.items() if name != "standard_name"}
    return kept | {
        "long_name": meaning,
        "units": units,
        "kind": "linear",
        "undetect": np.float32(0),
    }


def column(
    table: Table,
    scan: Volume,
    product: ColumnProduct,
    *,
    field: str | None = None,
    threshold: float = TOP_THRESHOLD,
    exclude: Any = None,
) -> xr.Dataset:
    """``"max"``, ``"echo-top"`` (``HGHT``, metres) or ``"vil"`` (``VIL``, kg/m²) by a volume table.

    They come from the sweeps themselves, whatever the table's levels. ``threshold`` is the dBZ of
    the echo top, and ``exclude`` is as for :meth:`Table.apply`.

    >>> table = lutgrid.plan(scan, lutgrid.Grid.around(scan, resolution=4000), heights=[2000])
    >>> lutgrid.column(table, scan, "echo-top")["HGHT"].units
    'm'
    """
    require_choice("column product", product, get_args(ColumnProduct))
    top = threshold if product == "echo-top" else None
    asked = ProductSpec.of(product=product, fields=field, top_threshold=top, exclude=exclude)
    return column_dataset(table, scan, asked, None)
