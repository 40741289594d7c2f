"""What a map shows besides its values: borders, catchments, radars and range rings."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyproj
import xarray as xr
from matplotlib.patheffects import withStroke

from lutgrid.apply.results import radar_names
from lutgrid.geometry.basins import Basins
from lutgrid.geometry.crs import from_lonlat, in_degrees, unit_length, unwrapped
from lutgrid.geometry.grid import round_size
from lutgrid.geometry.site import Site
from lutgrid.io.output.borders import draw_borders

OUTLINE = "#7a0177"
HALO = [withStroke(linewidth=2.2, foreground="white")]


def literal(text: object) -> str:
    """Text that Matplotlib will not take for mathematics."""
    return str(text).replace("$", r"\$")


def radars_of(result: xr.Dataset) -> dict[Site, str]:
    """The names of a result's radars, by their sites."""
    attrs = result.attrs
    places = (np.ravel(attrs.get(f"radar_{name}", [])) for name in ("longitude", "latitude"))
    sites = [Site(*place) for place in zip(*places, strict=True)]
    names = radar_names(attrs["radars"]) if "radars" in attrs else [attrs.get("radar", "")]
    return dict(zip(sites, names if len(names) == len(sites) else [""] * len(sites), strict=True))


@dataclass(frozen=True)
class Map:
    """Axes that show an extent of a CRS, in kilometres or in degrees."""

    axes: Any
    crs: pyproj.CRS
    extent: tuple[float, float, float, float]

    @property
    def scale(self) -> float:
        """What one unit of the CRS is on the axes."""
        return 1.0 if in_degrees(self.crs) else unit_length(self.crs) / 1000

    @property
    def limits(self) -> tuple[float, float, float, float]:
        """The axes' left, right, bottom and top."""
        west, south, east, north = (edge * self.scale for edge in self.extent)
        return west, east, south, north

    def place(self, longitude: Any, latitude: Any) -> tuple[Any, Any]:
        """Where places lie on the axes."""
        x, y = from_lonlat(self.crs, longitude, latitude)
        middle = (self.extent[0] + self.extent[2]) / 2
        return unwrapped(self.crs, x, middle) * self.scale, y * self.scale

    def frame(self) -> None:
        """Fix the limits, the shape and the labels, and draw coasts and borders."""
        degrees, (west, east, south, north) = in_degrees(self.crs), self.limits
        self.axes.set(
            xlim=(west, east),
            ylim=(south, north),
            aspect=1 / math.cos(math.radians((south + north) / 2)) if degrees else 1,
            xlabel="longitude" if degrees else "x (km)",
            ylabel="latitude" if degrees else "y (km)",
            autoscale_on=False,
        )
        self.axes.ticklabel_format(useOffset=False)
        draw_borders(self.axes, self.crs, self.scale)

    def label(self, text: str, place: Any, rise: float = 0, **style: Any) -> None:
        """Write a name that can be read on any colour, so many points above a place."""
        style = {"ha": "center", "va": "center", "path_effects": HALO, "clip_on": True} | style
        name = self.axes.annotate(
            literal(text), place, (0, rise), textcoords="offset points", **style
        )
        name.set_in_layout(False)

    def outline(self, basins: Basins) -> None:
        """Draw catchments' edges."""
        vertices, ring, _ = basins.outlines
        ends = np.flatnonzero(np.diff(ring)) + 1
        x, y = (np.insert(each, ends, np.nan) for each in self.place(*vertices.T))
        width = 1.1 if len(basins.ids) <= 50 else 0.4
        self.axes.plot(x, y, color=OUTLINE, linewidth=width, gid="catchments")

    def mark(self, radars: Mapping[Site, str], rings: bool = True) -> None:
        """Draw and name the radars. One has rings across the map, and several one ring each."""
        west, east, south, north = self.limits
        width = max(east - west, north - south) * (111 if in_degrees(self.crs) else 1)
        apart = round_size(min(width / 8, 100))
        for site, name in radars.items():
            place = self.place(site.longitude, site.latitude)
            self.axes.plot(*place, "o", color="k", markeredgecolor="w", markersize=6)
            # A radar with no name goes by its position, which the dot shows.
            name = "" if re.fullmatch(r"[\d.]+[NS][\d.]+[EW]", name) else name
            self.label(name, place, 9, fontsize=9 if len(radars) < 20 else 6, fontweight="bold")
            distances = apart * np.arange(1, 500 // apart + 1) if len(radars) == 1 else [100]
            for distance in distances[:100] if rings and len(radars) < 20 else ():
                x, y = self.place(*site.ring(distance * 1000, 360))
                shown = np.flatnonzero((west < x) & (x < east) & (south < y) & (y < north))
                if shown.size:
                    self.axes.plot(x, y, color="0.25", linewidth=0.5, dashes=(6, 4), gid="ring")
                if shown.size > 180 or (shown.size and 45 not in shown):
                    at = 45 if 45 in shown else shown[shown.size // 2]
                    self.label(f"{distance:g} km", (x[at], y[at]), fontsize=7, color="0.2")
