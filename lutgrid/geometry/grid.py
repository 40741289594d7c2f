"""The grid: a rectangle of equal cells, on a map or centred on the radar."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Protocol, runtime_checkable

import numpy as np
import pyproj

from lutgrid.arrays import Array
from lutgrid.errors import InputError, quiet, require_choice, require_positive, warn
from lutgrid.geometry.cells import Patches
from lutgrid.geometry.crs import (
    from_lonlat,
    in_degrees,
    parse_crs,
    to_lonlat,
    unit_length,
    unwrapped,
)
from lutgrid.geometry.mesh import Window, mesh_patches, within_reach
from lutgrid.geometry.site import Site, centred_crs
from lutgrid.geometry.target import EAST, NORTH, Coordinates, Target
from lutgrid.limits import check_limit

Size = float | Sequence[float]
GRID_MAPPING = "spatial_ref"
UNITS_HINT = "The resolution is in the CRS's units: metres (not km), or degrees for lon/lat."


@runtime_checkable
class Radar(Protocol):
    """What :meth:`Grid.around` needs of a scan."""

    @property
    def site(self) -> Site: ...

    def reach(self, sweep: int | None = None) -> float: ...


def _cell_size(resolution: Size) -> tuple[float, float]:
    sizes = np.ravel(resolution).tolist()
    if len(sizes) not in (1, 2):
        raise InputError(f"The resolution is {resolution!r}, but must be one size or (x, y).")
    for size in sizes:
        require_positive("The resolution", size)
    return float(sizes[0]), float(sizes[-1])


def round_size(least: float) -> float:
    """The smallest of 1, 2, 2.5 and 5 times a power of ten that is no less than ``least``."""
    power = math.floor(math.log10(least))
    sizes = (float(f"{factor}e{power}") for factor in (1, 2, 2.5, 5, 10))
    return next(size for size in sizes if size >= least * (1 - 1e-9))


@dataclass(frozen=True, init=False, repr=False)
class Grid(Target):
    """Equal cells in rows and columns, north in row 0.

    ``extent`` is ``(xmin, ymin, xmax, ymax)``, the outer edge of the cells, and ``resolution``
    one cell size or ``(x, y)``. Both are in the units of ``crs``, x first. With no ``crs`` the
    grid is radar-centred: metres east and north of ``origin``, itself metres from the radar.
    ``sample_at="corner"`` takes each value at the cell's upper-left corner, as RAVE does.

    >>> lutgrid.Grid(extent=(2, 49, 7, 52), resolution=0.01, crs=4326).shape
    (300, 500)
    """

    crs: pyproj.CRS | None
    extent: tuple[float, float, float, float]
    resolution: tuple[float, float]
    origin: tuple[float, float]
    sample_at: str

    kind: ClassVar[str] = "grid"
    dims: ClassVar[tuple[str, ...]] = ("y", "x")

    def __init__(
        self,
        *,
        extent: Sequence[float],
        resolution: Size,
        crs: Any = None,
        origin: Sequence[float] = (0.0, 0.0),
        sample_at: str = "centre",
    ) -> None:
        require_choice("sample_at", sample_at, ("centre", "corner"))
        system = None if crs is None else parse_crs(crs)
        if system is not None and any(origin):
            raise InputError(f"origin={origin} is for radar-centred grids. Drop it or the CRS.")
        size = _cell_size(resolution)
        self.__dict__.update(
            crs=system,
            extent=_whole_cells(extent, size, system),
            resolution=size,
            origin=(float(origin[0]), float(origin[1])),
            sample_at=sample_at,
        )

    @classmethod
    def around(
        cls,
        scans: Radar | Iterable[Radar],
        *,
        resolution: Size | None = None,
        crs: Any = None,
        sweep: int | None = None,
    ) -> "Grid":
        """The smallest grid that holds every gate of one or several scans.

        Its edges are multiples of the resolution, which by default is a round size that gives
        a radar at most 1,000 cells across. ``sweep`` counts that sweep's gates alone.
        """
        radars = [scans] if isinstance(scans, Radar) else list(scans)
        if not radars or not all(isinstance(radar, Radar) for radar in radars):
            raise InputError("Grid.around needs one or more scans from lutgrid.read.")
        system = None if crs is None else parse_crs(crs)
        reach = max(radar.reach(sweep) for radar in radars)
        if resolution is None:
            resolution = round_size(reach / 500 / unit_length(system))
        size = np.tile(_cell_size(resolution), 2)
        bounds = np.array([-reach, -reach, reach, reach])
        if system is not None:
            bounds = _bounds(radars, system, sweep)
        cells = bounds / size
        extent = np.concatenate([np.floor(cells[:2] + 1e-9), np.ceil(cells[2:] - 1e-9)]) * size
        if in_degrees(system) and size[1] < 90:
            last = math.floor(90 / size[1] + 1e-9) * size[1]
            extent[1::2] = np.clip(extent[1::2], -last, last)
        return cls(crs=system, extent=extent.tolist(), resolution=resolution)

    @classmethod
    def from_lower_left(
        cls, longitude: float, latitude: float, *, size: Sequence[int], resolution: Size, crs: Any
    ) -> "Grid":
        """A grid of ``size=(columns, rows)`` cells from its outer lower-left corner."""
        x, y = map(float, from_lonlat(parse_crs(crs), longitude, latitude))
        dx, dy = _cell_size(resolution)
        extent = (x, y, x + size[0] * dx, y + size[1] * dy)
        return cls(crs=crs, extent=extent, resolution=resolution)

    @classmethod
    def from_first_cell(
        cls,
        x: float,
        y: float,
        *,
        size: Sequence[int],
        resolution: Size,
        origin: Sequence[float] = (0.0, 0.0),
    ) -> "Grid":
        """A radar-centred grid from the centre of its south-west cell, as radcart gives it."""
        dx, dy = _cell_size(resolution)
        extent = (x - dx / 2, y - dy / 2, x + (size[0] - 0.5) * dx, y + (size[1] - 0.5) * dy)
        return cls(extent=extent, resolution=resolution, origin=origin)

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        west, south, east, north = self.extent
        return round((north - south) / self.resolution[1]), round(
            (east - west) / self.resolution[0]
        )

    @property
    def x(self) -> Array:
        """The cell centres from west to east."""
        return self.extent[0] + (np.arange(self.shape[1]) + 0.5) * self.resolution[0]

    @property
    def y(self) -> Array:
        """The cell centres from north to south."""
        return self.extent[3] - (np.arange(self.shape[0]) + 0.5) * self.resolution[1]

    def crs_at(self, site: Site | None) -> pyproj.CRS:
        """The grid's CRS, which for a radar-centred grid depends on the site."""
        if self.crs is not None:
            return self.crs
        if site is None:
            raise InputError("A radar-centred grid has no place of its own. Give the site.")
        return centred_crs(site, self.origin)

    def corners(self, site: Site | None = None) -> dict[str, tuple[float, float]]:
        """Longitude and latitude of the outer corners ``LL``, ``UL``, ``UR`` and ``LR``."""
        west, south, east, north = self.extent
        lon, lat = to_lonlat(
            self.crs_at(site), [west, west, east, east], [south, north, north, south]
        )
        places = zip(lon.tolist(), lat.tolist(), strict=True)
        return dict(zip(("LL", "UL", "UR", "LR"), places, strict=True))

    def part(self, rows: slice, columns: slice) -> "Grid":
        """The grid of a rectangle of these cells."""
        (dx, dy), west, north = self.resolution, self.extent[0], self.extent[3]
        left, right = west + columns.start * dx, west + columns.stop * dx
        return replace(self, extent=(left, north - rows.stop * dy, right, north - rows.start * dy))

    @property
    def geotransform(self) -> tuple[float, ...]:
        """The six numbers by which GDAL places the grid."""
        (dx, dy), (west, _, _, north) = self.resolution, self.extent
        return west, dx, 0.0, north, 0.0, -dy

    @property
    def on_earth(self) -> bool:
        return self.crs is not None

    def _place(self, site: Site, rows: Array, columns: Array) -> Array:
        shift = 0.5 if self.sample_at == "centre" else 0.0
        x = self.extent[0] + (columns + shift) * self.resolution[0]
        y = self.extent[3] - (rows + shift) * self.resolution[1]
        if self.crs is None:
            return np.asarray((x + self.origin[0]) + 1j * (y + self.origin[1])[:, None])
        x, y = site.to_xy(*to_lonlat(self.crs, *np.meshgrid(x, y)))
        return np.asarray(x + 1j * y)

    def within_reach(self, site: Site, reach: float) -> Window:
        """A rectangle of rows and columns that holds every cell within ``reach`` of a site."""
        return within_reach(partial(self._place, site), self.shape, reach)

    def patches(
        self, site: Site, reach: float, mask: Array | None = None, crop: Window | None = None
    ) -> Patches:
        """The cells of the grid, or of its ``crop``, but for those outside the crop's ``mask``."""
        crop = crop or (slice(0, self.shape[0]), slice(0, self.shape[1]))
        near = self.within_reach(site, reach)
        return mesh_patches(partial(self._place, site), near, reach, crop, mask, self.on_earth)

    def _axis(self, name: str) -> dict[str, str]:
        if not in_degrees(self.crs):
            length = unit_length(self.crs)
            units = "m" if length == 1 else f"{length!r} m"
            own = {"standard_name": f"projection_{name}_coordinate", "units": units}
        else:
            own = EAST if name == "x" else NORTH
            if self.crs_at(None).is_derived:
                own = {"standard_name": f"grid_{own['standard_name']}", "units": "degrees"}
        return own | {"axis": name.upper()}

    def coordinates(self, site: Site | None) -> Coordinates:
        # A projection that CF cannot name in full is still given whole by its WKT.
        with quiet():
            mapping = self.crs_at(site).to_cf()
        mapping["long_name"] = "coordinate reference system"
        mapping["spatial_ref"] = mapping["crs_wkt"]
        mapping["GeoTransform"] = " ".join(map(repr, self.geotransform))
        return {
            "y": ("y", self.y, self._axis("y")),
            "x": ("x", self.x, self._axis("x")),
            GRID_MAPPING: ((), np.int32(0), mapping),
        }

    def attributes(self, site: Site) -> dict[str, Any]:
        x, y = from_lonlat(self.crs_at(site), site.longitude, site.latitude)
        return {"radar_x": round(float(x), 6) + 0, "radar_y": round(float(y), 6) + 0}

    def describe(self) -> dict[str, Any]:
        """The constructor's arguments, as plain data."""
        return {
            "crs": None if self.crs is None else self.crs.to_wkt(),
            "extent": list(self.extent),
            "resolution": list(self.resolution),
            "origin": list(self.origin),
            "sample_at": self.sample_at,
        }

    def __repr__(self) -> str:
        where = "radar-centred" if self.crs is None else self.crs.to_string()[:60]
        (rows, columns), (dx, dy) = self.shape, self.resolution
        extent = ", ".join(f"{edge:.10g}" for edge in self.extent)
        return f"Grid({columns} x {rows} cells of {dx:g} x {dy:g}, {where}, extent {extent})"


def _whole_cells(
    extent: Sequence[float], size: tuple[float, float], crs: pyproj.CRS | None
) -> tuple[float, float, float, float]:
    """The checked extent, grown east and south if it is not a whole number of cells."""
    rule = "must be four finite numbers XMIN YMIN XMAX YMAX, each maximum above its minimum"
    try:
        west, south, east, north = map(float, extent)
    except (TypeError, ValueError):
        raise InputError(f"The extent is {extent!r}, but {rule}.") from None
    degrees = in_degrees(crs)
    if degrees and east < 0 < west:
        east += 360
    if not (0 < east - west < math.inf and 0 < north - south < math.inf):
        raise InputError(f"The extent is {tuple(extent)}, but {rule}.")
    spans = (east - west) / size[0], (north - south) / size[1]
    check_limit("cells", spans[0] * spans[1], f"A grid at resolution {size[0]:g}", UNITS_HINT)
    columns, rows = (max(1, math.ceil(span - 1e-3)) for span in spans)
    whole = west, north - rows * size[1], west + columns * size[0], north
    if degrees and (max(-whole[1], north) > 90.001 or whole[2] - west > 360.001):
        raise InputError(
            f"The extent {tuple(extent)} at resolution {size[0]:g} leaves the earth. This CRS "
            "is in degrees: give both in degrees (0.01 is about 1 km)."
        )
    slack = max(abs(columns - spans[0]), abs(rows - spans[1]))
    if slack > 1e-3:
        warn(f"The extent {tuple(extent)} is not a whole number of cells; it grows to {whole}.")
    return whole if slack > 1e-7 else (west, south, east, north)


def _bounds(radars: Sequence[Radar], crs: pyproj.CRS, sweep: int | None) -> Array:
    """The box, on a map, around the radars' range rings."""
    xs, ys = [], []
    centre, _ = from_lonlat(crs, radars[0].site.longitude, radars[0].site.latitude)
    for radar in radars:
        radar.site.require_known()
        x, y = from_lonlat(crs, *radar.site.ring(radar.reach(sweep)))
        if not np.isfinite(x + y).all():
            raise InputError(
                f"The CRS {crs.name!r} cannot show a radar at {radar.site}. Choose one made for "
                "that part of the world."
            )
        pole = Site(0, math.copysign(90, radar.site.latitude))
        if in_degrees(crs) and radar.site.distance_to(pole) < radar.reach(sweep):
            x, y = np.array([-180.0, 180.0]), np.append(y, pole.latitude)
        else:
            x = unwrapped(crs, x, centre)
        xs.append(x)
        ys.append(y)
    x, y = np.concatenate(xs), np.concatenate(ys)
    return np.array([x.min(), y.min(), x.max(), y.max()])
