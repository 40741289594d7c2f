"""Catchments cut into small pieces, so that a mosaic's rule can choose a radar for each piece."""

import math
from dataclasses import dataclass

import numpy as np

from lutgrid.arrays import Array
from lutgrid.geometry.basins import Basins
from lutgrid.geometry.crs import METRES_A_DEGREE

_SMALLEST = 1000.0
_ABOUT = 20_000


@dataclass(frozen=True, eq=False)
class Pieces:
    """The pieces, and the catchment that owns each."""

    pieces: Basins
    owner: Array

    @classmethod
    def of(cls, basins: Basins) -> "Pieces":
        """Squares of 1 km, or larger if there would be over 20,000."""
        import shapely

        side = max(_SMALLEST, math.sqrt(basins.area.sum() / _ABOUT)) / METRES_A_DEGREE
        size = np.array([side / math.cos(math.radians(basins.centres[1].mean())), side])
        shapes, owner, done = shapely.make_valid(basins.polygons), np.arange(len(basins.ids)), []
        while shapes.size:
            # Halving in turn keeps each cut cheap, however long the outline.
            bounds = shapely.bounds(shapes)
            low, high = np.floor(bounds[:, :2] / size + 1e-6), np.ceil(bounds[:, 2:] / size - 1e-6)
            small = (high - low <= 1).all(axis=1)
            done.append((shapes[small], owner[small]))
            shapes, owner, low, high = shapes[~small], owner[~small], low[~small], high[~small]
            longer = np.arange(2) == (high - low).argmax(axis=1)[:, None]
            middle = (low + high) // 2
            halves = [
                (low - 1, np.where(longer, middle, high + 1)),
                (np.where(longer, middle, low - 1), high + 1),
            ]
            boxes = np.concatenate([shapely.box(*(a * size).T, *(b * size).T) for a, b in halves])
            shapes, part = shapely.get_parts(
                shapely.intersection(np.tile(shapes, 2), boxes), return_index=True
            )
            kept = shapely.area(shapes) > 0
            shapes, owner = shapes[kept], np.tile(owner, 2)[part][kept]
        shapes, owner = (np.concatenate(each) for each in zip(*done, strict=True))
        ids = [str(number) for number in range(owner.size)]
        return cls(Basins.restore(ids, shapely.to_wkb(shapes)), owner)

    def gather(self, values: Array, coverage: Array) -> tuple[Array, Array]:
        """Each catchment's mean over its measured area, and that area's share."""
        area = self.pieces.area
        seen = np.where(np.isnan(values), 0, coverage) * area
        total, measured, whole = (
            np.bincount(self.owner, each) for each in (np.nan_to_num(values) * seen, seen, area)
        )
        with np.errstate(invalid="ignore"):
            return (total / measured).astype(np.float32), (measured / whole).round(5).astype(
                np.float32
            )
