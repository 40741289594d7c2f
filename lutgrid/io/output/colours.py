"""The colour scale that suits a field."""

from collections.abc import Mapping
from typing import Any

import cmweather  # noqa: F401 (importing it registers the radar colour maps)
import matplotlib
import numpy as np
from matplotlib.colors import BoundaryNorm, ListedColormap, Normalize

from lutgrid.arrays import Array, edges

NOT_MEASURED, NO_ECHO = "#c8c8c8", "#ffffff"
LEGEND = "grey: not measured"
_RAIN = (0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100, 200)
_BOLD_FIRST = [*range(0, 20, 2), *range(1, 20, 2)]


def _is_class(attrs: Mapping[str, Any]) -> bool:
    return attrs.get("kind") == "class" or "flag_meanings" in attrs


def marks_of(values: Array, attrs: Mapping[str, Any]) -> Array:
    """What a scale must show: each class, or else the bounds of all but the rarest values."""
    finite = values[np.isfinite(values)]
    if _is_class(attrs) or not finite.size:
        return np.unique(finite)
    # Where most of a map is dry, the rarest values are the only ones.
    echoes = finite[finite != attrs.get("undetect")]
    return np.asarray(np.percentile(echoes if echoes.size else finite, [0.5, 99.5]))


def legend(attrs: Mapping[str, Any]) -> str:
    """What grey means. Velocity and the like have no value where there is no echo."""
    dry = "undetect" in attrs or attrs.get("kind", "rain") == "rain"
    return LEGEND if dry else "grey: no echo, or not measured"


def _class_colours(classes: Array) -> dict[str, Any]:
    """A colour for each class, of which none is grey."""
    few = [each for each in matplotlib.colormaps["tab20"](_BOLD_FIRST) if np.ptp(each[:3])]
    many = matplotlib.colormaps["turbo"](np.linspace(0, 1, classes.size))
    chosen = few[: classes.size] if classes.size <= len(few) else many
    cmap = ListedColormap(chosen, f"{classes.size} classes").with_extremes(bad=NOT_MEASURED)
    bounds = edges(classes) if classes.size > 1 else classes + np.array([-0.5, 0.5])
    return {"cmap": cmap, "norm": BoundaryNorm(bounds, classes.size)}


def label_bar(bar: Any, attrs: Mapping[str, Any], marks: Array) -> None:
    """Put a stepped scale's numbers on its steps, or for classes between them."""
    bounds = getattr(bar.norm, "boundaries", None)
    if bounds is not None and _is_class(attrs):
        step = -(-marks.size // 25)
        middles = (bounds[1:] + bounds[:-1]) / 2
        bar.set_ticks(middles[::step], labels=[f"{each:g}" for each in marks[::step]])
        bar.minorticks_off()
    elif bounds is not None:
        bar.set_ticks(bounds, labels=[f"{each:g}" for each in bounds])


def colours(field: str, attrs: Mapping[str, Any], marks: Array) -> dict[str, Any]:
    """Matplotlib's ``cmap`` and ``norm``, for sorted ``marks``. No echo is white, and NaN grey."""
    if _is_class(attrs) and 0 < marks.size <= 256:
        return _class_colours(marks)
    low, high = marks[[0, -1]] if marks.size else (0.0, 1.0)
    name, under, units = "viridis", None, attrs.get("units", "")
    norm = Normalize(low, max(high, low + 1e-6))
    if field.endswith("blockage"):
        name, under, norm = "YlOrRd", NO_ECHO, Normalize(0.005, 1)
    elif field.endswith("coverage"):
        name, under, norm = "summer_r", NOT_MEASURED, Normalize(1e-6, 1)
    elif field.endswith("QIND"):
        norm = Normalize(0, 1)
    elif field.endswith("beam_height"):
        name, norm = "YlGnBu", Normalize(0, max(high, 1))
    elif units == "dBZ":
        floor = attrs.get("undetect", -32)
        # A cloud radar's echoes lie far below a weather radar's.
        name, under = "ChaseSpectral", NO_ECHO
        norm = Normalize(-10, 65) if floor >= -40 else Normalize(floor + 1, floor + 96)
    elif attrs.get("kind") == "rain" or units == "kg m-2":
        name, under, norm = "HomeyerRainbow", NO_ECHO, BoundaryNorm(_RAIN, 256)
    elif "velocity" in attrs.get("standard_name", ""):
        # Dealiased velocities keep the Nyquist velocity that they exceed.
        most = max(abs(low), abs(high), attrs.get("nyquist_velocity") or 1)
        name, norm = "balance", Normalize(-most, most)
    elif attrs.get("undetect") == 0:
        under, norm = NO_ECHO, Normalize(1e-6, max(high, 1))
    cmap = matplotlib.colormaps[name].with_extremes(bad=NOT_MEASURED, under=under)
    # A pointed end shows that the scale leaves out the rarest values.
    if name == "viridis" and not field.endswith("QIND"):
        cmap.colorbar_extend = "max" if under else "both"  # type: ignore[assignment]
    return {"cmap": cmap, "norm": norm}
