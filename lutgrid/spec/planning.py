"""How a table's rows are made. Every option here is part of the key of a cached table."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal

from lutgrid.limits import check_limit
from lutgrid.spec.option import Group, enforce, option

MethodName = Literal[
    "window", "nearest", "bilinear", "sprint", "reorder", "barnes", "area", "quality"
]
MAX_BLOCKAGE = 0.5


@dataclass(frozen=True, eq=False, kw_only=True)
class PlanningOptions(Group):
    """Which gates a table reads, and how it weighs them."""

    title = "Planning"

    sweep: int | Literal["hybrid"] | None = option(
        None, "N", "The sweep, counted from 0, the lowest; or hybrid, each place's lowest usable."
    )
    heights: tuple[float, ...] = option(
        (), "LIST", "Metres above the sea: 500,1000 or 500:9000:500."
    )
    method: MethodName | None = option(
        None,
        "NAME",
        "By default window for a grid, area for rain and catchments, and nearest for points.",
        objects=True,
    )
    options: Mapping[str, Any] = option(
        {}, "NAME=VALUE", "An option of the method; repeatable.", flag="--option"
    )
    rays: int | None = option(None, "N", "Normalise to N rays from north, not the radar's own.")
    gate_step: int = option(1, "N", "Use one gate in N.")
    flat_earth: bool = option(False, None, "Take a straight beam over a flat earth.")
    earth_factor: float = option(4 / 3, "K", "The effective earth radius factor; by default 4/3.")
    terrain: tuple[str, ...] = option(
        (), "DEM", "A raster of heights that block the beam; repeatable.", path=True
    )
    terrain_crs: str | int | None = option(
        None, "CRS", "The CRS of terrain that states none.", objects=True
    )
    max_blockage: float | None = option(
        None, "SHARE", f"The most blockage that is compensated; by default {MAX_BLOCKAGE:g}."
    )
    pseudo: bool = option(
        False, None, "Levels outside the beams take the nearest sweep.", flag=None, key=False
    )

    def check(self) -> None:
        heights, rays, step = list(self.heights), self.rays, self.gate_step
        rising = all(low < high for low, high in pairwise([-math.inf, *heights, math.inf]))
        rule = "must be metres above sea level, in rising order"
        most, idle = self.max_blockage, "is for terrain. Give --terrain, or drop it."
        enforce(
            [
                (not rising, f"The heights are {heights}, but {rule}."),
                (rays is not None and rays < 4, f"rays is {rays}, but must be 4 or more."),
                (step < 1, f"gate_step is {step}, but must be 1 or more."),
                (
                    not 0 <= (most or 0) < 1,
                    f"max_blockage is {most}, but must be a share from 0 to under 1, such as 0.5.",
                ),
                (most is not None and not self.terrain, f"max_blockage {idle}"),
                (self.terrain_crs is not None and not self.terrain, f"terrain_crs {idle}"),
            ]
        )
        check_limit("rays", rays or 0, "The lattice")
