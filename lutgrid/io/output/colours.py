"""The colour scale that suits a field."""

from collections.abc import Mapping
from typing import Any

import cmweather  # noqa: F401 (importing it registers the radar colour maps)
import matplotlib
import numpy as np
from matplotlib.colors import BoundaryNorm, Normalize

from lutgrid.arrays import Array

NOT_MEASURED, NO_ECHO = "#c8c8c8", "#ffffff"
LEGEND = "grey: not measured"
_RAIN = (0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100, 200)


def usual_range(values: Array) -> Array:
    """The bounds of all but the rarest values; NaN if there is none."""
    finite = values[np.isfinite(values)]
    return np.percentile(finite, [0.5, 99.5]) if finite.size else np.full(2, np.nan)


def colours(field: str, attrs: Mapping[str, Any], bounds: Array) -> dict[str, Any]:
    """Matplotlib's ``cmap`` and ``norm``. No echo is white, and not measured is grey."""
    low, high = bounds if np.isfinite(bounds).all() else (0.0, 1.0)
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
    elif attrs.get("kind") == "class" or "flag_meanings" in attrs:
        name = "tab20"
        norm = Normalize(-0.5, 19.5) if high < 20 else norm
    elif "velocity" in attrs.get("standard_name", ""):
        most = attrs.get("nyquist_velocity") or max(abs(low), abs(high), 1)
        name, norm = "balance", Normalize(-most, most)
    elif attrs.get("undetect") == 0:
        under, norm = NO_ECHO, Normalize(1e-6, max(high, 1))
    cmap = matplotlib.colormaps[name].with_extremes(bad=NOT_MEASURED, under=under)
    return {"cmap": cmap, "norm": norm}
