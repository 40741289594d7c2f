"""A picture of a grid or a section: a panel for each field, and for a few of a volume's levels."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from lutgrid.apply.results import grid_of, time_of
from lutgrid.arrays import Array, edges
from lutgrid.geometry.basins import Basins
from lutgrid.geometry.crs import in_degrees
from lutgrid.geometry.site import Site
from lutgrid.io.output.clock import period, zone_of
from lutgrid.io.output.colours import colours, label_bar, legend, marks_of
from lutgrid.io.output.overlays import Map, literal, radars_of

_LEVELS = 6
_NOT_DRAWN = ("source_radar", "idist")
_MOST_NAMES = 6


@dataclass(frozen=True, eq=False)
class Panel:
    """One field at one level, with no more cells than the picture can show."""

    title: str
    field: str
    attrs: Mapping[str, Any]
    values: Array

    @property
    def marks(self) -> Array:
        """The values that its colour scale must show."""
        return marks_of(self.values, self.attrs)

    @property
    def is_dull(self) -> bool:
        """Whether it is a depth's time coverage that the heading states as one number."""
        return self.field == "time_coverage" and _one_share(self.values) is not None


def _one_share(shares: Array) -> float | None:
    seen = shares[shares > 0]
    return float(np.median(seen)) if seen.size and seen.std() < 0.02 else None


def panels_of(result: xr.Dataset, pixels: int) -> list[Panel]:
    """The panels of a result, thinned to at most so many cells a side."""
    panels = []
    for name, field in result.data_vars.items():
        if str(name).endswith(_NOT_DRAWN) or field.ndim < 2:
            continue
        step = -(-max(field.shape[-2:]) // pixels) if "x" in field.dims else 1
        levels = [field]
        if field.ndim == 3:
            levels = list(
                field[np.unique(np.linspace(0, len(field) - 1, _LEVELS).round().astype(int))]
            )
        for level in levels:
            height = (
                f" at {float(level['z']):g} m"
                if "z" in level.coords and not level["z"].ndim
                else ""
            )
            values = level.to_numpy()[step // 2 :: step, step // 2 :: step]
            panels.append(Panel(f"{name}{height}", str(name), dict(field.attrs), values))
    return panels


def heading(result: xr.Dataset) -> str:
    """The radars, the time and the product."""
    attrs, time = result.attrs, time_of(result)
    start = result["time_bounds"].to_numpy().min() if "time_bounds" in result.variables else time
    product = attrs.get("product", "section").upper()
    if (angles := np.ravel(attrs.get("fixed_angles", []))).size == 1:
        product = f"{attrs.get('product', 'rhi').upper()} at {angles[0]:.1f}°"
    if attrs.get("sweep") == "hybrid":
        product = "HYBRID SCAN"
    radars = attrs.get("radars") or attrs.get("radar", "")
    if (count := np.size(attrs.get("radar_longitude", 0))) > _MOST_NAMES:
        radars = f"{count} radars"
    share = _one_share(result["time_coverage"].to_numpy()) if "time_coverage" in result else None
    partly = f"   ({share:.0%} of the time measured)" if share and share < 0.995 else ""
    return literal(f"{radars}   {period(start, time, zone_of(result))}   {product}{partly}")


def _shape(result: xr.Dataset) -> float:
    """A panel's height over its width."""
    if "distance" in result.dims:
        return 0.4
    grid = grid_of(result)
    west, south, east, north = grid.extent
    narrowing = np.cos(np.radians((south + north) / 2)) if in_degrees(grid.crs) else 1
    return float(np.clip((north - south) / (east - west) / narrowing, 0.4, 1.5))


def _course(result: xr.Dataset) -> str:
    """Where the first and the last column of a section between two places lie."""
    if "longitude" not in result.coords:
        return ""
    ends = zip(
        *(result[name].to_numpy()[[0, -1]] for name in ("longitude", "latitude")), strict=True
    )
    first, last = (
        f"{abs(x):.2f}°{'EW'[int(x < 0)]} {abs(y):.2f}°{'NS'[int(y < 0)]}" for x, y in ends
    )
    return f", from {first} to {last}"


def _draw_section(axes: Any, result: xr.Dataset, values: Array, scale: dict[str, Any]) -> Any:
    sides = [result[name].to_numpy() / 1000 for name in ("distance", "z")]
    bounds = [edges(each) if each.size > 1 else each + np.array([-0.1, 0.1]) for each in sides]
    axes.set(xlabel=f"distance (km){_course(result)}", ylabel="height above sea level (km)")
    return axes.pcolormesh(*bounds, values, **scale)


def draw(
    result: xr.Dataset,
    panels: Sequence[Panel],
    marks: Sequence[Array],
    radars: Mapping[Site, str],
    basins: Basins | None,
) -> tuple[Figure, list[Any]]:
    """A figure with no heading, and each panel's image. A field's levels share one scale."""
    section = "distance" in result.dims
    columns = 1 if section else min(len(panels), 2 if len(panels) == 4 else 3)
    rows, width = -(-len(panels) // columns), 9.5 if section else 7 if len(panels) == 1 else 4.4
    size = (width + 1.7) * columns, (width * _shape(result) + 0.55) * rows + 0.15
    figure, images = Figure(figsize=size, layout="compressed"), []
    for number, panel in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, number)
        own = [each for p, each in zip(panels, marks, strict=True) if p.field == panel.field]
        shown = np.unique(np.concatenate(own))
        scale = colours(panel.field, panel.attrs, shown)
        if section:
            images.append(_draw_section(axes, result, panel.values, scale))
        else:
            grid = grid_of(result)
            chart = Map(axes, grid.crs_at(None), grid.extent)
            images.append(
                axes.imshow(panel.values, extent=chart.limits, interpolation="nearest", **scale)
            )
            chart.frame()
            if basins is not None:
                chart.outline(basins)
            chart.mark(radars)
        units = re.sub(r" (\w+)-1", r"/\1", panel.attrs.get("units", ""))
        label = panel.field + f" ({units})" * (units not in ("", "1")) + f"; {legend(panel.attrs)}"
        bar = figure.colorbar(images[-1], ax=axes, label=literal(label), shrink=0.85)
        label_bar(bar, panel.attrs, shown)
        if len(panels) > 1 or panel.title != panel.field:
            axes.set_title(literal(panel.title))
    return figure, images


def write_picture(path: Path, result: xr.Dataset, basins: Basins | None = None) -> None:
    """Draw a result as PNG, with the outlines of some catchments."""
    panels = [panel for panel in panels_of(result, 2000) if not panel.is_dull]
    figure, _ = draw(result, panels, [panel.marks for panel in panels], radars_of(result), basins)
    figure.suptitle(heading(result))
    figure.savefig(path, format="png", dpi=120, bbox_inches="tight")
