"""Where the values go."""

from dataclasses import dataclass
from typing import Literal

from lutgrid.spec.lengths import has_unit, in_map_units
from lutgrid.spec.option import Group, enforce, keep_apart, option

SampleAt = Literal["centre", "corner"]
Four = tuple[float, float, float, float]

_CELLS = ("crs", "resolution", "extent", "origin")
_OTHERS = ("section", "basins", "points")
# What each way of giving the target leaves no room for.
_EXCLUDES = {
    "table": (*_CELLS, "sample_at", "like", "area", *_OTHERS, "mask", "crop", "target"),
    "target": (*_CELLS, "sample_at", "like", "area", *_OTHERS),
    "like": (*_CELLS, "area", *_OTHERS),
    "area": (*_CELLS, *_OTHERS),
    "section": ("crs", "extent", "origin", "sample_at", "basins", "points"),
    "basins": (*_CELLS, "sample_at", "points"),
    "points": (*_CELLS, "sample_at"),
}


@dataclass(frozen=True, eq=False, kw_only=True)
class TargetOptions(Group):
    """With none of these, the target is a grid around the radar."""

    title = "Target"

    crs: str | int | None = option(
        None, "CRS", "The map's CRS. Without one the grid is centred on the radar.", objects=True
    )
    resolution: tuple[float, ...] = option(
        (), "SIZE", "The cell size, or X,Y: in the CRS's units, or such as 4km."
    )
    extent: Four | None = option(None, "XMIN YMIN XMAX YMAX", "The outer edge of the cells.")
    basins: str | None = option(
        None,
        "FILE",
        "Catchments: Shapefile (zipped too), GeoPackage, GeoJSON, KML or KMZ.",
        path=True,
    )
    points: str | None = option(
        None, "FILE", "Gauges, or a track with times: CSV, Excel or a map layer.", path=True
    )
    table: str | None = option(
        None, "TABLE.zarr", "Use this table in place of target options.", path=True
    )
    like: str | None = option(
        None, "RASTER", "Take the grid of a raster or a Cartesian ODIM file.", path=True
    )
    area: str | None = option(None, "NAME", "Take an area of a RAVE registry.")
    registry: str | None = option(None, "DIR", "The folder of RAVE's registries.", path=True)
    origin: tuple[float, float] | None = option(
        None, "X Y", "A radar-centred grid's origin, in metres."
    )
    sample_at: SampleAt | None = option(
        None, "PLACE", "Where a cell takes its value; by default its centre."
    )
    section: Four | None = option(None, "LON LAT LON LAT", "A vertical section between two points.")
    mask: str | None = option(
        None, "FILE", "Polygons or a raster, outside which cells are left empty.", path=True
    )
    crop: bool = option(False, None, "Shrink the grid to the mask, or to the radar's range.")
    basins_crs: str | int | None = option(
        None, "CRS", "The CRS of the catchments or the mask, in place of the file's.", objects=True
    )
    id_field: str | None = option(
        None, "NAME", "The attribute that names a catchment; else its place from 0."
    )
    layer: str | None = option(
        None, "NAME", "One layer of a GeoPackage or zip, or one folder of a KML file."
    )
    encoding: str | None = option(None, "NAME", "The code page of a file that is not Unicode.")
    target: None = option(
        None, None, "A Grid, Basins, Points or Section.", flag=None, key=False, objects=True
    )

    def __post_init__(self) -> None:
        for name in ("resolution", "extent"):
            if has_unit(value := self.__dict__[name]):
                self.__dict__[name] = in_map_units(name, value, self.crs)
        super().__post_init__()

    def check(self) -> None:
        keep_apart(self.given(), _EXCLUDES)
        enforce([(self.origin and not self.extent, "origin moves a stated grid. Give the extent.")])
