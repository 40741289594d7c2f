"""A PNG of catchment rain: a map, and hyetographs of the wettest catchments."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.path import Path as Outline

from lutgrid.arrays import Array
from lutgrid.geometry.basins import Basins
from lutgrid.io.output.colours import NOT_MEASURED
from lutgrid.io.output.picture import LEGEND, literal

_HYETOGRAPHS = 5


def _draw_map(axes: Any, basins: Basins, values: Array, named: Array) -> Any:
    vertices, ring, owner = basins.outlines
    codes = np.where(np.diff(ring, prepend=-1), Outline.MOVETO, Outline.LINETO)
    cuts = np.flatnonzero(np.diff(owner[ring])) + 1
    outlines = [
        Outline(*each) for each in zip(np.split(vertices, cuts), np.split(codes, cuts), strict=True)
    ]
    order = np.argsort(-basins.area)
    shapes = PathCollection(
        [outlines[number] for number in order],
        array=np.ma.masked_invalid(values[order]),
        cmap=matplotlib.colormaps["YlGnBu"].with_extremes(bad=NOT_MEASURED),
        edgecolor="0.3",
        linewidth=0.4,
    )
    shapes.set_clim(0, max(np.nan_to_num(values).max(), 0.1))
    axes.add_collection(shapes)
    axes.autoscale_view()
    axes.set(
        xlabel="longitude",
        ylabel="latitude",
        aspect=1 / math.cos(math.radians(vertices[:, 1].mean())),
    )
    box = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 1}
    for number in named:
        place = basins.centres[0][number], basins.centres[1][number]
        axes.annotate(literal(basins.ids[number]), place, ha="center", fontsize=8, bbox=box)
    return shapes


@matplotlib.rc_context({"date.converter": "concise"})
def write_rain_picture(path: Path, datasets: Iterable[xr.Dataset], basins: Basins) -> None:
    """Draw a series of catchment rain rates or depths."""
    times, rows, depth = [], [], False
    for dataset in datasets:
        depth = "depth" in dataset
        times.append(dataset["time_bounds" if depth else "time"].to_numpy())
        rows.append(dataset["depth" if depth else "rain_rate"].to_numpy())
    values, when = np.array(rows), np.array(times)
    seen = np.isfinite(values).sum(axis=0)
    summary = np.where(
        seen, np.nansum(values, axis=0) / (1 if depth else np.maximum(seen, 1)), np.nan
    )
    wettest = np.argsort(-summary)[:_HYETOGRAPHS]
    figure = Figure(figsize=(13, 7), layout="constrained")
    layout = figure.add_gridspec(wettest.size, 2)
    axes = figure.add_subplot(layout[:, 0])
    shapes = _draw_map(
        axes, basins, summary, np.arange(summary.size) if summary.size <= 30 else wettest
    )
    label = "total depth (mm)" if depth else "mean rain rate (mm/h)"
    figure.colorbar(shapes, ax=axes, label=f"{label}; {LEGEND}", shrink=0.8)
    margin = max(np.ptp(when) / 20, np.timedelta64(5, "m"))
    for row, number in enumerate(wettest):
        axes = figure.add_subplot(layout[row, 1])
        if depth:
            axes.bar(
                when[:, 0], values[:, number], when[:, 1] - when[:, 0], align="edge", edgecolor="w"
            )
        else:
            axes.plot(when, values[:, number], ".-")
        axes.set_title(f"catchment {literal(basins.ids[number])}", fontsize=9, loc="left")
        axes.set(ylabel="mm" if depth else "mm/h", xlim=(when.min() - margin, when.max() + margin))
        axes.set_ylim(0, 1.1 * max(np.nan_to_num(values).max(), 0.01))
        axes.xaxis.get_offset_text().set_visible(False)
        axes.tick_params(labelbottom=row == wettest.size - 1)
    first, last = (str(time.astype("M8[s]")).replace("T", " ") for time in (when.min(), when.max()))
    figure.suptitle(f"Catchment rain, {first} to {last} UTC")
    figure.savefig(path, format="png", dpi=120, bbox_inches="tight")
