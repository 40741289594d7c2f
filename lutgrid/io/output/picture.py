"""A PNG of a grid or a section: a panel for each field, and for a few of a volume's levels."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from lutgrid.apply.results import grid_of, time_of
from lutgrid.arrays import edges
from lutgrid.geometry.crs import from_lonlat, in_degrees, unit_length, unwrapped
from lutgrid.geometry.grid import round_size
from lutgrid.geometry.site import Site
from lutgrid.io.output.colours import colours

_LEVELS = 6
_PIXELS = 2000
LEGEND = "grey: not measured"


def literal(text: object) -> str:
    """Text that Matplotlib will not take for mathematics."""
    return str(text).replace("$", r"\$")


def _draw_map(axes: Any, dataset: xr.Dataset, field: xr.DataArray) -> Any:
    grid = grid_of(dataset)
    crs, step = grid.crs_at(None), -(-max(grid.shape) // _PIXELS)
    degrees, field = in_degrees(crs), field[step // 2 :: step, step // 2 :: step]
    scale = 1.0 if degrees else unit_length(crs) / 1000
    west, south, east, north = np.array(grid.extent) * scale
    image = axes.imshow(
        field,
        extent=(west, east, south, north),
        aspect=1 / math.cos(math.radians((south + north) / 2)) if degrees else 1,
        interpolation="nearest",
        **colours(field),
    )
    labels = ("longitude", "latitude") if degrees else ("x (km)", "y (km)")
    axes.set(xlabel=labels[0], ylabel=labels[1], autoscale_on=False)
    places = (
        np.ravel(dataset.attrs.get(f"radar_{name}", [])) for name in ("longitude", "latitude")
    )
    sites = [Site(*place) for place in zip(*places, strict=True)]
    apart = round_size(min(max(east - west, north - south) * (111 if degrees else 1) / 12, 100))

    def project(longitude: Any, latitude: Any) -> tuple[Any, Any]:
        (x, y), middle = from_lonlat(crs, longitude, latitude), (west + east) / 2 / scale
        return unwrapped(crs, x, middle) * scale, y * scale

    for site in sites:
        axes.plot(*project(site.longitude, site.latitude), "k+")
        for distance in apart * np.arange(1, 7) if len(sites) == 1 else [100]:
            x, y = project(*site.ring(distance * 1000, 360))
            axes.plot(x, y, color="0.3", linewidth=0.5)
            axes.annotate(f"{distance:g} km", (x[45], y[45]), fontsize=7, color="0.2")
    return image


def _draw_section(axes: Any, dataset: xr.Dataset, field: xr.DataArray) -> Any:
    sides = [dataset[name].to_numpy() / 1000 for name in ("distance", "z")]
    bounds = [edges(each) if each.size > 1 else each + np.array([-0.1, 0.1]) for each in sides]
    axes.set(xlabel="distance (km)", ylabel="height above sea level (km)")
    return axes.pcolormesh(*bounds, field, **colours(field))


def _heading(dataset: xr.Dataset) -> str:
    attrs = dataset.attrs
    time = f"{time_of(dataset)} UTC".replace("T", " ", 1)
    product, angles = (
        attrs.get("product", "section").upper(),
        np.ravel(attrs.get("fixed_angles", [])),
    )
    if angles.size == 1:
        product = f"{attrs.get('product', 'rhi').upper()} at {angles[0]:.1f}°"
    return literal(f"{attrs.get('radars') or attrs.get('radar', '')}   {time}   {product}")


def write_picture(path: Path, dataset: xr.Dataset) -> None:
    """Draw a result."""
    section, panels = "distance" in dataset.dims, []
    fields = [each for each in dataset.data_vars.values() if each.name != "source_radar"]
    for field in fields:
        if field.ndim == 2:
            panels.append((str(field.name), field))
        else:
            chosen = np.unique(np.linspace(0, len(field) - 1, _LEVELS).round().astype(int))
            panels += [(f"{field.name} at {float(field['z'][n]):g} m", field[n]) for n in chosen]
    columns = 1 if section else min(len(panels), 2 if len(panels) == 4 else 3)
    rows, side = -(-len(panels) // columns), 8 if len(panels) == 1 else 5
    size = (11, 4.5 * rows) if section else (side * 1.15 * columns, side * rows)
    figure = Figure(figsize=size, layout="constrained")
    for number, (title, field) in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, number)
        image = (_draw_section if section else _draw_map)(axes, dataset, field)
        label = f"{field.name} ({field.attrs.get('units') or '1'}); {LEGEND}"
        figure.colorbar(image, ax=axes, label=literal(label), shrink=0.85)
        if len(panels) > 1 or ("z" in field.coords and not section):
            axes.set_title(literal(title))
    figure.suptitle(_heading(dataset))
    figure.savefig(path, format="png", dpi=120, bbox_inches="tight")
