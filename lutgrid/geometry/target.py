"""What every target answers for itself: its cells, its coordinates and how it is stored."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from lutgrid.arrays import Array
from lutgrid.geometry.cells import Patches
from lutgrid.geometry.site import Site

# Each coordinate's dimension, values and CF attributes, by its name.
Coordinates = dict[str, tuple[Any, Any, dict[str, Any]]]

EAST = {"standard_name": "longitude", "units": "degrees_east"}
NORTH = {"standard_name": "latitude", "units": "degrees_north"}
UP = {"standard_name": "altitude", "long_name": "height above sea level", "units": "m"}
UP |= {"positive": "up"}


class Target(ABC):
    """The places that a table's rows stand for. The class values are a grid's."""

    kind: ClassVar[str]
    dims: ClassVar[tuple[str, ...]]
    usual_method: ClassVar[str] = "window"
    usual_min_measured: ClassVar[float] = 0.5
    # Places with identifiers are written as rows of text, and their rain has a hydrologist's name.
    identified: ClassVar[bool] = False

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]:
        """The shape of one level of a result."""

    @abstractmethod
    def patches(self, site: Site, reach: float) -> Patches:
        """The cells as a radar sees them; those past ``reach`` metres may be left out."""

    @abstractmethod
    def coordinates(self, site: Site | None) -> Coordinates:
        """The coordinates of a result. A target that moves with the radar needs the site."""

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """All that decides a table, as plain data from which :meth:`restore` makes the target."""

    @classmethod
    def restore(cls, *given: Any, **described: Any) -> "Target":
        """The target that :meth:`describe` described."""
        return cls(*given, **described)

    def refusal(self, heights: bool, method: str) -> str | None:
        """Why no table can be planned with or without heights, or by a method, if none can."""
        return None

    def attributes(self, site: Site) -> dict[str, Any]:
        """What a result says of where the radar stands among the cells."""
        return {}

    @property
    def on_earth(self) -> bool:
        """Whether the places stay where they are if the radar stands elsewhere."""
        return True

    @property
    def along_rhi(self) -> bool:
        """Whether the places lie in the plane of one RHI."""
        return False

    @property
    def own_heights(self) -> Array | None:
        """Each place's metres above sea level, if it has any."""
        return None

    @property
    def own_times(self) -> Array | None:
        """Each place's time, if it has one."""
        return None


def located(dim: str, longitude: Array, latitude: Array) -> Coordinates:
    """The coordinates of places along one dimension."""
    return {"longitude": (dim, longitude, EAST), "latitude": (dim, latitude, NORTH)}


def identifiers(dim: str, ids: tuple[str, ...]) -> Coordinates:
    """The coordinate that names each place."""
    return {dim: (dim, np.array(ids, object), {"cf_role": "timeseries_id"})}
