"""Catchments as a target: named polygons, held in WGS84 longitude and latitude."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pyproj

from lutgrid.arrays import Array, frozen, wrap
from lutgrid.errors import InputError, warn
from lutgrid.geometry.cells import Patches, one_patch
from lutgrid.geometry.crs import in_degrees, parse_crs, to_lonlat, unit_length
from lutgrid.geometry.site import WGS84, Site
from lutgrid.geometry.target import Coordinates, Target, identifiers, located
from lutgrid.limits import check_limit

# An edge is straight in its own CRS. Pieces this short are straight in any other, to centimetres.
LONGEST_EDGE = 500.0


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Basins(Target):
    """Shapely polygons in ``crs``, with text identifiers (by default their place from 0).

    Polygons may have holes and parts, and may overlap or nest. Heights are dropped. An invalid
    polygon is repaired, with a warning.

    >>> import shapely
    >>> square = shapely.box(500_000, 5_540_000, 502_000, 5_542_000)
    >>> lutgrid.Basins([square], crs="EPSG:32631", ids=["upper"])
    Basins(1, 4.0 km2)
    """

    polygons: Array
    ids: tuple[str, ...]

    kind: ClassVar[str] = "basins"
    dims: ClassVar[tuple[str, ...]] = ("basin",)
    usual_method = "area"
    usual_min_measured = 0.0
    identified = True

    def __init__(
        self, polygons: Iterable[Any], *, crs: Any, ids: Sequence[object] | None = None
    ) -> None:
        import shapely

        given = [polygons] if isinstance(polygons, shapely.Geometry) else list(polygons)
        names = tuple(map(str, range(len(given)) if ids is None else ids))
        if not given or len(names) != len(given):
            raise InputError(f"{len(given)} catchments have {len(names)} ids. Give one or more.")
        repeated = [name for name, count in Counter(names).items() if count > 1]
        if repeated:
            raise InputError(
                f"The id {repeated[0]!r} belongs to several catchments. Choose an id field whose "
                "values differ, or none to number them from 0."
            )
        if crs is None:
            raise InputError(
                "The catchments have no CRS. Name it with --basins-crs (crs= in Python), "
                "for example EPSG:31466."
            )
        shapes = np.array([_polygon(*each) for each in zip(given, names, strict=True)], object)
        self.__dict__.update(polygons=_in_lonlat(shapes, names, parse_crs(crs)), ids=names)

    @property
    def shape(self) -> tuple[int]:
        """The number of catchments."""
        return (len(self.ids),)

    @cached_property
    def outlines(self) -> tuple[Array, Array, Array]:
        """Each vertex as (longitude, latitude), its ring, and each ring's catchment.

        Rings are closed; outer ones run anticlockwise and holes clockwise.
        """
        import shapely

        parts, owner = shapely.get_parts(shapely.orient_polygons(self.polygons), return_index=True)
        rings, part = shapely.get_rings(parts, return_index=True)
        vertices, ring = shapely.get_coordinates(rings, return_index=True)
        return frozen(vertices), frozen(ring), frozen(owner[part])

    @cached_property
    def area(self) -> Array:
        """Each catchment's area on the ellipsoid, in square metres."""
        vertices, ring, owner = self.outlines
        rings = np.split(vertices, np.flatnonzero(np.diff(ring)) + 1)
        areas = [WGS84.polygon_area_perimeter(*points.T)[0] for points in rings]
        return frozen(np.bincount(owner, areas, len(self.ids)))

    @cached_property
    def centres(self) -> tuple[Array, Array]:
        """The longitude and latitude of each catchment's centroid."""
        import shapely

        longitude, latitude = shapely.get_coordinates(shapely.centroid(self.polygons)).T
        return frozen(longitude), frozen(latitude)

    def distance_from(self, site: Site) -> float:
        """Metres from a site to the nearest catchment."""
        import shapely

        if shapely.contains_xy(self.polygons, site.longitude, site.latitude).any():
            return 0.0
        return float(np.hypot(*site.to_xy(*self.outlines[0].T)).min())

    def refusal(self, heights: bool, method: str) -> str | None:
        if method != "area":
            return "Catchments are weighed by their overlap with gates: the method must be area."
        return "Catchments take a sweep, not heights." if heights else None

    def patches(self, site: Site, reach: float) -> Patches:
        """The centroids. A catchment's row comes from its :attr:`outlines`."""
        return one_patch(*site.to_xy(*self.centres))

    def coordinates(self, site: Site | None) -> Coordinates:
        area = "basin", self.area, {"long_name": "catchment area", "units": "m2"}
        return identifiers("basin", self.ids) | located("basin", *self.centres) | {"area": area}

    def describe(self) -> dict[str, Any]:
        """The identifiers, and the polygons as hexadecimal WKB."""
        import shapely

        outlines = shapely.to_wkb(self.polygons, hex=True, byte_order=1)
        return {"ids": list(self.ids), "wkb": outlines.tolist()}

    @classmethod
    def restore(cls, ids: Sequence[str], wkb: Sequence[str]) -> "Basins":
        """The catchments that :meth:`describe` described, vertex for vertex."""
        import shapely

        basins = object.__new__(cls)
        basins.__dict__.update(polygons=shapely.from_wkb(wkb), ids=tuple(ids))
        return basins

    def __repr__(self) -> str:
        return f"Basins({len(self.ids)}, {self.area.sum() / 1e6:,.1f} km2)"


def _polygon(shape: Any, name: str) -> Any:
    """The valid, flat polygon of one catchment."""
    import shapely

    if isinstance(shape, shapely.GeometryCollection):
        parts = [part for part in shape.geoms if shapely.get_dimensions(part) == 2]
        shape = shapely.MultiPolygon(shapely.get_parts(parts).tolist()) if parts else shape
    if isinstance(shape, shapely.Polygon | shapely.MultiPolygon):
        shape = shapely.force_2d(shape)
        if not shape.is_valid:
            warn(f"Catchment {name!r} is invalid ({shapely.is_valid_reason(shape)}); repaired it.")
            shape = shapely.make_valid(shape, method="structure", keep_collapsed=False)
        if shape.area > 0:
            return shape
    found = "no geometry" if shape is None else f"a {type(shape).__name__} with no area"
    raise InputError(f"Catchment {name!r} has {found}. Give it a polygon, or remove it.")


def _in_lonlat(shapes: Array, names: Sequence[str], crs: pyproj.CRS) -> Array:
    import shapely

    bounds = shapely.total_bounds(shapes)
    wrong_crs = InputError(
        f"The catchments span {np.round(bounds, 3).tolist()}, which is off the earth in "
        f"{crs.name!r}. Name their true CRS with --basins-crs (crs= in Python)."
    )
    if in_degrees(crs) and (np.abs(bounds) > [360, 90, 360, 90]).any():
        raise wrong_crs
    if in_degrees(crs):
        shapes = np.array([_unwrapped(shape) for shape in shapes], object)
    longest = LONGEST_EDGE / unit_length(crs)
    vertices = shapely.get_num_coordinates(shapes).sum() + shapely.length(shapes).sum() / longest
    check_limit("vertices", vertices, f"The set of {len(names)} catchments", "Simplify them.")
    moved = shapely.transform(
        shapely.segmentize(shapes, longest), lambda xy: np.column_stack(to_lonlat(crs, *xy.T))
    )
    if not np.isfinite(shapely.get_coordinates(moved)).all():
        raise wrong_crs
    return np.array([_unwrapped(shape) for shape in moved], object)


def _unwrapped(shape: Any) -> Any:
    """A lon/lat polygon whose longitudes run on past 180 instead of jumping to -180."""
    import shapely

    west, _, east, _ = shape.bounds
    if east - west <= 180:
        return shape
    return shapely.transform(
        shape, lambda xy: np.column_stack([east + wrap(xy[:, 0] - east), xy[:, 1]])
    )
