"""Products of the column of sweeps above each cell: maximum, echo top and VIL."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from lutgrid.apply.choices import Options
from lutgrid.apply.dataset import appliers, field_attributes, provenance
from lutgrid.arrays import Array
from lutgrid.errors import InputError, require_choice
from lutgrid.scan.volume import Volume
from lutgrid.table.table import Table

COLUMN_PRODUCTS = ("max", "echo-top", "vil")
TOP_THRESHOLD = 18.0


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


@dataclass(frozen=True)
class Column:
    """A column product by name. ``threshold`` is the dBZ of the echo top."""

    name: str
    threshold: float = TOP_THRESHOLD

    def __post_init__(self) -> None:
        require_choice("column product", self.name, COLUMN_PRODUCTS)

    def make(self, table: Table, scan: Volume, options: Options) -> xr.Dataset:
        """The product of each wanted field."""
        spec = table.spec
        if not spec.staged:
            raise InputError(
                f"{self.name} needs a volume table that works sweep by sweep. Plan one with "
                "heights, by the method window, bilinear, area or quality."
            )
        found = appliers(table, scan, options)
        shape = len(spec.geometry.lattices), spec.cells
        heights = table.diagnostics.sweep_height.reshape(shape) + np.float32(scan.site.altitude)
        attrs, variables = provenance(found[0]) | {"product": self.name}, {}
        for applier in found:
            values, own = applier.sweep_values(), field_attributes(applier)
            name = applier.label
            if self.name == "max":
                result = np.fmax.reduce(values, axis=0)
            elif own["units"] != "dBZ" or len(found) > 1:
                raise InputError(f"{self.name} takes one reflectivity, not {applier.name}.")
            elif self.name == "echo-top":
                name, result = "HGHT", _echo_top(values, heights, self.threshold)
                own = _renamed(own, f"top of {self.threshold:g} dBZ above sea level", "m")
                attrs["product_parameter"] = float(self.threshold)
            else:
                name, result = "VIL", _vil(values, heights, own["undetect"])
                own = _renamed(own, "vertically integrated liquid", "kg m-2")
                span = [np.nanmin(heights), np.nanmax(heights)]
                attrs["product_parameter"] = np.round(span).astype(float).tolist()
            variables[name] = result.reshape(spec.target.shape), own
        return table.frame(scan.site, levels=False).dataset(scan.time, variables, attrs, scan.paths)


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
    product: str,
    *,
    field: str | None = None,
    threshold: float = TOP_THRESHOLD,
    exclude: Any = None,
) -> xr.Dataset:
    """``"max"``, ``"echo-top"`` (``HGHT``, metres) or ``"vil"`` (``VIL``, kg/m²) by a volume table.

    They come from the sweeps themselves, whatever the table's levels. ``threshold`` is the dBZ of
    the echo top, and ``exclude`` is as for :meth:`Table.apply`.
    """
    return Column(product, threshold).make(table, scan, Options(fields=field, exclude=exclude))
