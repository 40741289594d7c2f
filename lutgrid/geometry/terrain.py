"""The terrain as a radar sees it: the horizon along each azimuth, and what that hides of a beam."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from lutgrid.arrays import Array, heading
from lutgrid.geometry.beam import Beam
from lutgrid.geometry.site import Site

# The range is halved into rings down to this many metres, since near terrain needs more detail.
_INNERMOST = 2000.0
# A ring needs no cells smaller than its radius over this, a ninth of a 1 degree beam's radius.
_DETAIL = 1024
# Metres over which a ray is straight enough in any map projection.
_STRAIGHT = 8000.0
# The share of the range under which a flaw in the terrain is not worth a warning.
_NEGLIGIBLE = 1e-4
_NO_HORIZON = -90.0


@dataclass(frozen=True, eq=False)
class Tile:
    """A piece of one raster: metres above sea level, with NaN for voids, in ``cell``-metre cells.

    ``rows`` and ``columns`` tell where the places that were asked for lie, counted from the outer
    corner of the first cell.
    """

    heights: Array
    rows: Array
    columns: Array
    cell: float

    def along(self, steps: Array, wanted: Array) -> tuple[Array, Array]:
        """Which of the ``wanted`` points at these ``steps`` between places are on the tile.

        Their heights come second. They are bilinear, or beside a void the nearest cell's.
        """
        from scipy.ndimage import map_coordinates

        before = np.minimum(steps.astype(int), self.rows.shape[1] - 2)
        rows, columns = (
            places[:, before] + np.diff(places)[:, before] * (steps - before)
            for places in (self.rows, self.columns)
        )
        height, width = self.heights.shape
        inside = wanted & (rows >= 0) & (rows <= height) & (columns >= 0) & (columns <= width)
        at = np.stack([rows[inside], columns[inside]]) - 0.5
        found = map_coordinates(self.heights, at, order=1, mode="nearest")
        if (void := np.isnan(found)).any():
            found[void] = map_coordinates(self.heights, at[:, void], order=0, mode="nearest")
        return inside, found


class Terrain(ABC):
    """A source of heights. ``names`` are those by which a user knows its rasters.

    Each of the ``doubts`` completes a sentence that starts with those names.
    """

    names: tuple[str, ...]
    doubts: tuple[str, ...] = ()

    @abstractmethod
    def checksum(self) -> str:
        """A digest of the heights and of where they lie, as they are now."""

    @abstractmethod
    def tiles(self, longitude: Array, latitude: Array, apart: float, cell: float) -> list[Tile]:
        """The terrain under places of shape (rays, places), which are ``apart`` metres in a ray.

        Cells smaller than ``cell`` metres are not needed.
        """


@dataclass(frozen=True, eq=False)
class Horizon:
    """The greatest elevation of the terrain up to each of the ``distances``, for each azimuth.

    ``angles`` are degrees, of shape (azimuths, distances). ``notes`` tell of flaws in the terrain.
    """

    distances: Array
    angles: Array
    notes: tuple[str, ...]

    def at(self, azimuth: Array, distance: Array) -> Array:
        """The horizon of the azimuths with these numbers, as far as ground distances."""
        place = np.interp(distance, self.distances, np.arange(self.distances.size))
        before = np.minimum(place.astype(int), self.distances.size - 2)
        near, far = self.angles[azimuth, before], self.angles[azimuth, before + 1]
        # Nothing lies between a void and the terrain behind it.
        rise = (far - near) * (near > _NO_HORIZON)
        return np.asarray(near + rise * (place - before).astype(np.float32))


def hidden_share(horizon: Array, elevation: Array | float, beam_width: float) -> Array:
    """The share of a beam's disc that lies under the horizon (Bech et al. 2003); all in degrees."""
    level = np.clip((horizon - elevation) * (2 / beam_width), -1, 1).astype(np.float32)
    share = 0.5 + (level * np.sqrt(1 - level * level) + np.arcsin(level)) / np.float32(np.pi)
    return np.asarray(np.where(np.abs(level) == 1, level > 0, share.clip(0, 1)), np.float32)


def _rings(
    terrain: Terrain, site: Site, azimuths: Array, reach: float
) -> Iterator[tuple[Array, Array, Array]]:
    """Going outwards: distances from a ring's inner edge, their heights, and which are covered."""
    halvings = max(0, math.ceil(math.log2(reach / _INNERMOST)))
    for inner, outer in pairwise([0.0, *(reach / 2**n for n in range(halvings, -1, -1))]):
        parts = math.ceil((outer - inner) / _STRAIGHT)
        places = heading(azimuths)[:, None] * np.linspace(inner, outer, parts + 1)
        lonlat = site.from_xy(places.real, places.imag)
        tiles = terrain.tiles(*lonlat, (outer - inner) / parts, outer / _DETAIL)
        tiles.sort(key=lambda tile: round(math.log(tile.cell), 1))
        finest = min((tile.cell for tile in tiles), default=math.inf)
        step = min(max(finest, outer / _DETAIL) / 2, outer / 64)
        shares = np.linspace(0, 1, math.ceil((outer - inner) / step), endpoint=False)
        heights = np.full((azimuths.size, shares.size), np.nan, np.float32)
        covered = np.zeros(heights.shape, bool)
        for tile in tiles:
            inside, found = tile.along(shares * parts, np.isnan(heights))
            heights[inside] = found
            covered |= inside
        yield inner + shares * (outer - inner), heights, covered


def horizon(terrain: Terrain, site: Site, beam: Beam, azimuths: Array, reach: float) -> Horizon:
    """The horizon out to ``reach`` metres. Where rasters overlap, the finest with a height counts.

    Voids and places outside the rasters hide nothing. Under sea level there is the sea's surface,
    unless the radar itself stands that low.
    """
    distances, angles, areas, ground = [], [], np.zeros(4), math.nan
    for along, heights, covered in _rings(terrain, site, azimuths, reach):
        if not along[0]:
            ground = float(heights[0, 0])
        sunken = (heights < 0) & (site.altitude >= 0)
        flaws = ~covered, covered & np.isnan(heights), sunken, np.ones_like(covered)
        areas += [flaw.sum(axis=0) @ along * (along[1] - along[0]) for flaw in flaws]
        heights[sunken] = 0
        elevation = beam.aim(along, heights - site.altitude)[1].astype(np.float32)
        distances.append(along)
        angles.append(np.nan_to_num(elevation, nan=_NO_HORIZON))
    # The ground under the antenna has no direction.
    angles[0][:, 0] = _NO_HORIZON
    return Horizon(
        np.concatenate(distances),
        np.maximum.accumulate(np.concatenate(angles, axis=1), axis=1),
        _notes(terrain, site, reach, ground, areas[:3] / areas[3]),
    )


def _percent(share: float) -> str:
    return "under 1%" if share < 0.01 else f"{min(share, 0.99):.0%}"


def _notes(
    source: Terrain, site: Site, reach: float, ground: float, flaws: Array
) -> tuple[str, ...]:
    names = source.names
    more = f" and {len(names) - 3} more" if len(names) > 3 else ""
    terrain = f"The terrain ({', '.join(names[:3])}{more})"
    around = f"the {reach / 1000:.0f} km around the radar at {site}"
    outside, void, sunken = flaws
    notes = [f"{terrain} {doubt}" for doubt in source.doubts]
    if outside == 1:
        notes.append(
            f"{terrain} covers none of {around}, so no blockage is known. Check the raster's "
            "extent, its CRS (--terrain-crs) and the site."
        )
    elif outside > _NEGLIGIBLE:
        notes.append(
            f"{terrain} does not cover {_percent(outside)} of {around}; that part hides nothing. "
            "Give more tiles with --terrain."
        )
    if void > _NEGLIGIBLE:
        notes.append(
            f"{terrain} has voids, or sea with no height, in {_percent(void)} of {around}; they "
            "hide nothing."
        )
    if sunken > _NEGLIGIBLE:
        notes.append(
            f"{terrain} is under sea level in {_percent(sunken)} of {around}; that is taken as 0 m."
        )
    if ground > site.altitude:
        notes.append(
            f"{terrain} is {ground:.0f} m high at the radar's site ({site}), so the antenna is "
            f"{ground - site.altitude:.1f} m below the terrain, which blocks its beams. Give the "
            "antenna's altitude with --site LON LAT ALTITUDE, or use finer terrain."
        )
    return tuple(notes)
