"""Catchments from a file of polygons, shapely geometries or a GeoDataFrame."""

import os
from pathlib import Path
from typing import Any

from lutgrid.geometry.basins import Basins
from lutgrid.io.files import read_bytes
from lutgrid.io.targets.features import identifiers, read_features


def read_basins(
    source: Any,
    *,
    crs: Any = None,
    id_field: str | None = None,
    layer: str | None = None,
    encoding: str | None = None,
) -> Basins:
    """Read catchments from a path, a GeoDataFrame or shapely geometries.

    ``crs`` stands in for the source's own. ``id_field`` names the attribute that identifies a
    catchment; without it they are numbered from 0.

    >>> import shapely
    >>> lutgrid.read_basins([shapely.box(5.0, 50.0, 5.1, 50.1)], crs=4326).ids
    ('0',)
    """
    if isinstance(source, str | os.PathLike):
        content = b"" if Path(source).is_dir() else read_bytes(source)
        shapes, own_crs, fields = read_features(content, source, "polygon", layer, encoding)
    elif hasattr(source, "geometry") and hasattr(source, "crs"):
        shapes, own_crs = list(source.geometry), source.crs
        fields = {str(name): list(source[name]) for name in getattr(source, "columns", ())}
    else:
        shapes, own_crs, fields = source, None, {}
    ids = None if id_field is None else identifiers(fields, id_field, "Catchment")
    return Basins(shapes, crs=own_crs if crs is None else crs, ids=ids)
