"""Points and catchments as CSV: UTF-8, commas, ISO times, and an empty cell for no value."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from lutgrid.arrays import Array
from lutgrid.times import local_text

_PLAIN_NUMBER = re.compile(r"[-+]?\d+(\.\d+)?")
_LEFT_OUT = {"basin": ("longitude", "latitude", "area")}


def as_text(text: str) -> str:
    """Text that a spreadsheet will not run: what could start a formula gets an apostrophe."""
    risky = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return f"'{text}" if risky and not _PLAIN_NUMBER.fullmatch(text) else text


def _cells(values: Array, zone: str | None) -> list[str]:
    if values.dtype.kind == "M":
        times, places = np.unique(values.astype("M8[s]"), return_inverse=True)
        stamps = ["" if np.isnat(time) else local_text(time, zone) for time in times]
        return [stamps[place] for place in places]
    if values.dtype.kind == "f":
        digits = 7 if values.dtype == np.float32 else 10
        return ["" if number != number else f"{number:.{digits}g}" for number in values.tolist()]
    return [as_text(str(value)) for value in values]


def _lines(rows: Iterable[Sequence[str]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue()


def csv_text(dataset: xr.Dataset) -> tuple[str, str]:
    """The header line, and a line for each point or catchment."""
    dim = "basin" if "basin" in dataset.dims else "point"
    variables = dataset.variables
    columns = {"time": variables["time"], "id" if dim == "point" else dim: variables[dim]}
    if "time_bounds" in variables:
        columns |= dict(zip(("start", "end"), variables["time_bounds"].T, strict=True))
    skipped = ("time", "time_bounds", dim, *_LEFT_OUT.get(dim, ()))
    names = [name for name in (*dataset.coords, *dataset.data_vars) if name not in skipped]
    columns |= {str(name): variables[name] for name in names}
    sizes = {name: dataset.sizes[name] for name in ("time", dim, "z") if name in dataset.dims}
    zone = dataset.attrs.get("timezone")
    cells = [_cells(each.set_dims(sizes).to_numpy().ravel(), zone) for each in columns.values()]
    return _lines([[as_text(name) for name in columns]]), _lines(zip(*cells, strict=True))


def write_csv(path: Path, datasets: Iterable[xr.Dataset]) -> None:
    """Write results one after another."""
    with path.open("w", encoding="utf-8", newline="") as file:
        for number, dataset in enumerate(datasets):
            header, lines = csv_text(dataset)
            file.write(lines if number else header + lines)
