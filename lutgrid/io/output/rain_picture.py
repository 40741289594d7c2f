"""A PNG of the rain of catchments or gauges: a map, and hyetographs of the wettest."""

from collections.abc import Iterable
from datetime import UTC
from pathlib import Path
from typing import Any

import matplotlib.dates
import numpy as np
import pyproj
import xarray as xr
from matplotlib.collections import PathCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.path import Path as Outline

from lutgrid.arrays import Array
from lutgrid.errors import InputError
from lutgrid.geometry.basins import Basins
from lutgrid.io.output.clock import period
from lutgrid.io.output.colours import LEGEND, NOT_MEASURED
from lutgrid.io.output.overlays import Map, literal, radars_of
from lutgrid.io.output.rain_series import WHOLE_AREA, RainSeries, is_missing
from lutgrid.spec.time import MAX_GAP
from lutgrid.times import as_duration

_HYETOGRAPHS, _NAMED = 5, 30
_WHOLE: dict[str, Any] = {"facecolor": "#2171b5", "edgecolor": "white"}
_PARTIAL: dict[str, Any] = {"facecolor": "#9ecae1", "edgecolor": "#2171b5", "hatch": "////"}
_UNSEEN: dict[str, Any] = {"facecolor": NOT_MEASURED, "linewidth": 0, "zorder": 0}
_HATCHING: dict[str, Any] = {"facecolor": "none", "edgecolor": "0.55", "lw": 0, "hatch": "//"}
# Matplotlib's functions of dates have no types.
_dates: Any = matplotlib.dates


def _polygons(basins: Basins, numbers: Array) -> list[Outline]:
    vertices, ring, owner = basins.outlines
    codes = np.where(np.diff(ring, prepend=-1), Outline.MOVETO, Outline.LINETO)
    cuts = np.flatnonzero(np.diff(owner[ring])) + 1
    parts = list(zip(np.split(vertices, cuts), np.split(codes, cuts), strict=True))
    return [Outline(*parts[number]) for number in numbers]


def _draw_map(
    axes: Any, series: RainSeries, basins: Basins | None, values: Array, named: Array
) -> Any:
    places = np.array([series.first["longitude"], series.first["latitude"]]).T
    corners = places if basins is None else basins.outlines[0]
    margin = max(np.ptp(corners, axis=0).max() * 0.08, 0.01 if basins else 0.05)
    (west, south), (east, north) = corners.min(0) - margin, corners.max(0) + margin
    chart = Map(axes, pyproj.CRS(4326), (west, south, east, north))
    scale: dict[str, Any] = {
        "cmap": matplotlib.colormaps["YlGnBu"].with_extremes(bad=NOT_MEASURED),
        "clim": (0, max(np.nan_to_num(values).max(), 0.1)),
        "edgecolor": "0.3",
        "linewidth": 0.4,
    }
    if basins is None:
        shapes = axes.scatter(*places.T, 70, values, plotnonfinite=True, zorder=3, **scale)
    else:
        order = np.argsort(-basins.area)
        shown = np.ma.masked_invalid(values[order])
        shapes = axes.add_collection(PathCollection(_polygons(basins, order), array=shown, **scale))
        seen = series.sums(lambda records: records["seen"]) / series.ends.size
        lacking = np.flatnonzero((seen < 100 * WHOLE_AREA) & ~np.isnan(values))
        axes.add_collection(PathCollection(_polygons(basins, lacking), **_HATCHING))
    chart.frame()
    chart.mark(radars_of(series.first), rings=False)
    for number in named:
        chart.label(series.ids[number], places[number], 0 if basins else 10, fontsize=8, zorder=4)
    return shapes


def _boxes(starts: Array, ends: Array, low: Any, high: Any, **style: Any) -> PolyCollection:
    left, right, low, high = np.broadcast_arrays(
        _dates.date2num(starts), _dates.date2num(ends), low, high
    )
    corners = np.array([[left, low], [left, high], [right, high], [right, low]])
    return PolyCollection(list(corners.transpose(2, 0, 1)), **style)


def _outages(series: RainSeries) -> Array:
    """Whether each step is followed by a time that has no result."""
    waits = series.starts[1:] - series.ends[:-1]
    if series.is_depth or not waits.size:
        return np.asarray(waits > np.timedelta64(0, "s"))
    return np.asarray(waits > max(as_duration("max_gap", MAX_GAP), 1.5 * waits.min()))


def _draw_hyetograph(axes: Any, series: RainSeries, records: Array) -> None:
    """Grey hangs from the top, as far down as the share that was not measured."""
    values, partial = records["value"], records["partial"]
    starts, ends, gaps = series.starts, series.ends, _outages(series)
    unseen = _UNSEEN | {"transform": axes.get_xaxis_transform()}
    axes.add_collection(_boxes(ends[:-1][gaps], starts[1:][gaps], 0, 1, **unseen), autolim=False)
    if series.is_depth:
        width = 0.6 if values.size <= 100 else 0
        for own, style in ((np.isfinite(values) & ~partial, _WHOLE), (partial, _PARTIAL)):
            bars = _boxes(starts[own], ends[own], 0, values[own], linewidth=width, **style)
            axes.add_collection(bars, autolim=False)
    else:
        cuts = np.flatnonzero(gaps) + 1
        line = np.insert(_dates.date2num(ends), cuts, np.nan), np.insert(values, cuts, np.nan)
        axes.plot(*line, ".-", color=_WHOLE["facecolor"], markersize=5 if ends.size < 300 else 1)
        # A rate stands for the time from halfway to the one before to halfway to the next.
        half = np.where(gaps, np.timedelta64(0, "s"), np.diff(ends) / 2)
        rim = np.timedelta64(60, "s")
        starts, ends = ends - np.insert(half, 0, rim), ends + np.append(half, rim)
    own = partial | np.isnan(values)
    shares = records["seen"][own] / 100
    axes.add_collection(_boxes(starts[own], ends[own], shares, 1, **unseen), autolim=False)


def _summary(series: RainSeries) -> Array:
    """Each place's total depth, or mean rate, over the times that have a value."""
    count = series.sums(lambda records: ~is_missing(records))
    total = series.sums(lambda records: np.nan_to_num(records["value"]))
    return np.where(count, total / (1 if series.is_depth else np.maximum(count, 1)), np.nan)


def _caption(series: RainSeries, number: int, summary: float) -> str:
    name = f"{'catchment' if 'basin' in series.first.dims else 'point'} {series.ids[number]}"
    if np.isnan(summary):
        return literal(f"{name}: not measured")
    if not series.is_depth:
        return literal(f"{name}: mean {summary:.2f} mm/h")
    whole = series.ends[-1] - series.starts[0]
    share = float((series.ends - series.starts) / whole @ series.spool.column(number)["seen"])
    return literal(
        f"{name}: {summary:.{1 if summary >= 1 else 2}f} mm"
        + f", {share:.0f}% measured" * (share < 99.5)
    )


def write_rain_picture(path: Path, datasets: Iterable[xr.Dataset], basins: Basins | None) -> None:
    """Draw a series of rain rates or depths."""
    series = RainSeries.of(datasets, "A picture of places")
    if "basin" not in series.first.dims:
        basins = None
    elif basins is None:
        raise InputError("A picture of catchments needs their outlines. Give basins=.")
    summary, depth, zone = _summary(series), series.is_depth, series.zone or UTC
    wettest = np.argsort(-summary)[:_HYETOGRAPHS]
    figure = Figure(figsize=(13, 7), layout="constrained")
    layout = figure.add_gridspec(wettest.size, 2)
    axes = figure.add_subplot(layout[:, 0])
    named = np.arange(summary.size) if summary.size <= _NAMED else wettest
    shapes = _draw_map(axes, series, basins, summary, named)
    label = "total depth (mm)" if depth else "mean rain rate (mm/h)"
    hatched = f"; hatched: under {WHOLE_AREA:.0%} measured" if basins else ""
    figure.colorbar(shapes, ax=axes, label=f"{label}; {LEGEND}{hatched}", shrink=0.8)
    first, last = series.starts[0], series.ends[-1]
    margin = max((last - first) / 50, np.timedelta64(2, "m"))
    drawn = [series.spool.column(number) for number in wettest]
    highest = max(np.nan_to_num(records["value"]).max() for records in drawn)
    for row, number in enumerate(wettest):
        axes, ticks = figure.add_subplot(layout[row, 1]), _dates.AutoDateLocator(zone)
        _draw_hyetograph(axes, series, drawn[row])
        axes.set_title(_caption(series, number, summary[number]), fontsize=9, loc="left")
        axes.set(
            ylabel="mm" if depth else "mm/h", xlim=_dates.date2num([first - margin, last + margin])
        )
        axes.set_ylim(0, 1.1 * max(highest, 0.01))
        axes.xaxis.set_major_locator(ticks)
        axes.xaxis.set_major_formatter(_dates.ConciseDateFormatter(ticks, zone, show_offset=False))
        axes.tick_params(labelbottom=row == wettest.size - 1)
    keys = {"measured": _WHOLE, "partly measured": _PARTIAL} if depth else {}
    keys["not measured; its height is the share of the time and area"] = _UNSEEN
    patches = [Patch(label=text, **style) for text, style in keys.items()]
    figure.legend(handles=patches, loc="outside lower right", ncols=3, frameon=False, fontsize=9)
    what = "Rain at points" if basins is None else "Catchment rain"
    figure.suptitle(f"{what}, {period(first, last, zone)}")
    figure.savefig(path, format="png", dpi=120, bbox_inches="tight")
