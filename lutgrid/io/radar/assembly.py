"""What several readers need on the way from rays to a volume: order, mode, site and time."""

import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from lutgrid.arrays import Array, wrap
from lutgrid.errors import LutgridError, ReadError
from lutgrid.geometry.site import Site
from lutgrid.limits import check_limit
from lutgrid.scan.field import Field
from lutgrid.scan.sweep import Sweep, check_size

# What CfRadial states, and a format that holds nothing else need not.
FIXED_RADAR = {"platform_type": "fixed", "instrument_type": "radar"}
# Metres that a fixed radar's satellite position may wander.
_WANDER = 100.0
_STRAY_TIME = np.timedelta64(2, "h")
# What broken bytes make numpy, h5py and zlib raise.
_DAMAGE = (ValueError, LookupError, ArithmeticError, OSError, RuntimeError, TypeError, zlib.error)


def layout(**members: tuple[int, str]) -> np.dtype[Any]:
    """A binary structure, from the byte offset and the type of each member that is needed."""
    offsets, formats = zip(*members.values(), strict=True)
    return np.dtype({"names": list(members), "offsets": offsets, "formats": formats})


def middle(start: Array, stop: Array) -> Array:
    """The angle halfway through each ray, whichever way the antenna turned."""
    return np.asarray(start + wrap(stop - start) / 2)


def gate_centres(first: float, step: float, count: int) -> Array:
    """The ranges of evenly spaced gates, the first of which is centred at ``first``."""
    check_limit("gates", count, "A ray")
    return first + step * np.arange(count)


def _spread(angles: Array) -> float:
    ordered, margin = np.sort(angles), int(0.15 * angles.size)
    return float(ordered[-1 - margin] - ordered[margin])


def sweep_mode(azimuth: Array, elevation: Array) -> str:
    """``"rhi"`` if the antenna moved more in elevation than in azimuth; labels can be wrong."""
    seen = np.isfinite(azimuth + elevation)
    azimuth, elevation = azimuth[seen], elevation[seen]
    if not azimuth.size:
        return "ppi"
    # Over the zenith, some radars count the elevation down again and turn the azimuth round.
    turned = wrap(azimuth - azimuth[azimuth.size // 2], 180 if elevation.max() > 80 else 360)
    return "rhi" if _spread(elevation) > _spread(turned) + 0.2 else "ppi"


def over_zenith(azimuth: Array, elevation: Array, time: Array | None) -> tuple[Array, Array]:
    """An RHI's angles, with rays that point back given the first azimuth and elevations over 90."""
    timed = time is not None and not np.isnat(time).all()
    order = np.argsort(time, kind="stable") if timed and time is not None else slice(None)
    seen = azimuth[order][np.isfinite(azimuth[order])]
    # Not the very first ray, which may have been taken on the way there.
    back = np.abs(wrap(azimuth - seen[seen.size // 20])) > 170
    if back.sum() < 2 or not np.nanmax(elevation) > 80:
        return azimuth, elevation
    return np.where(back, (azimuth + 180) % 360, azimuth), np.where(
        back, 180 - elevation, elevation
    )


def settled(sweeps: Sequence[Sweep]) -> tuple[list[Sweep], tuple[str, ...]]:
    """The sweeps, without those in which the antenna never settled, and a note of each of those."""
    moving = [s for s in sweeps if s.transition is not None and (~s.transition).sum() < 2]
    if moving and len(moving) == len(sweeps):
        raise ReadError(
            "Every ray of the scan is flagged as a transition (antenna_transition), so none can "
            "be gridded. If the flags are wrong, remove them."
        )
    losses = tuple(
        f"The sweep at {sweep.fixed_angle:g} degrees has only transition rays; left out."
        for sweep in moving
    )
    return [sweep for sweep in sweeps if sweep not in moving], losses


def _believable(time: Array) -> Array:
    """The rays' times without those hours from the rest, of which one would date the volume."""
    known = np.sort(time[~np.isnat(time)])
    if not known.size or known[-1] - known[0] < _STRAY_TIME:
        return time
    return np.where(
        abs(time - known[known.size // 2]) < _STRAY_TIME, time, np.datetime64("NaT", "ms")
    )


def ordered_sweep(
    azimuth: Array,
    elevation: Array,
    ranges: Array,
    time: Array,
    fields: Callable[[Array], Mapping[str, Field]],
    *,
    mode: str | None = None,
    transition: Array | None = None,
) -> Sweep:
    """A sweep with its rays in order of angle. ``fields`` is given the rays' rows in that order."""
    check_size(azimuth.size, ranges.size)
    if np.isfinite(azimuth + elevation).sum() < 2:
        raise ValueError("it has fewer than two rays")
    if ranges.size < 2 or not (ranges[1:] > ranges[:-1]).all() or not np.isfinite(ranges[-1]):
        raise ValueError(f"its gates lie at {ranges[:3]} m")
    mode = mode or sweep_mode(azimuth, elevation)
    azimuth, elevation = azimuth % 360, np.where(elevation > 270, elevation - 360, elevation)
    if mode == "rhi":
        azimuth, elevation = over_zenith(azimuth, elevation, time)
    rows = np.argsort(azimuth if mode == "ppi" else elevation, kind="stable")
    found = fields(rows)
    if not found:
        raise ValueError("it has no field")
    return Sweep(
        azimuth=azimuth[rows],
        elevation=elevation[rows],
        range=ranges,
        fields=found,
        mode=mode,
        time=_believable(time[rows]),
        transition=None if transition is None else transition[rows],
    )


class Salvage:
    """Gathers the sweeps of a file that are whole, and says what was lost."""

    def __init__(self) -> None:
        self.sweeps: list[Sweep] = []
        self.losses: list[str] = []
        self._causes: list[Exception] = []

    @contextmanager
    def part(self, what: str) -> Iterator[None]:
        """Leave out the part that is read inside, if it is damaged."""
        try:
            with np.errstate(all="ignore"):
                yield
        except LutgridError:
            raise
        except _DAMAGE as error:
            self._causes.append(error)
            self.losses.append(f"{what} is damaged or incomplete ({error}); left out.")

    def whole(self) -> list[Sweep]:
        """The sweeps. If none is left, the first damage is raised."""
        if not self.sweeps:
            raise self._causes[0] if self._causes else ValueError("it has no sweep")
        sweeps, losses = settled(self.sweeps)
        self.losses += losses
        return sweeps


def beam_facts(beamwidth: Any, wavelength: Any) -> dict[str, float]:
    """Metadata of a beamwidth in degrees and a wavelength in cm, where a radar could have them."""
    given = {"beamwidth": (beamwidth, 0.05, 20), "wavelength": (wavelength, 0.1, 100)}
    return {
        name: round(float(value), 4)
        for name, (value, least, most) in given.items()
        if isinstance(value, int | float | np.number) and least <= value <= most
    }


def radar_name(given: object) -> str:
    """A radar's name as its file gives it, or none where that is only a placeholder."""
    name = str(given).strip("\0 ")
    return "" if name.lower().strip("x") in ("", "none", "unknown") else name


def fixed_site(longitude: Any, latitude: Any, altitude: Any) -> Site:
    """The one site of positions that may be given for each ray. A moving radar is refused."""
    given = [
        np.ma.filled(np.ma.ravel(each).astype(float), np.nan)
        for each in (longitude, latitude, altitude)
    ]
    lon, lat, alt = np.broadcast_arrays(*given)
    seen = (np.abs(lon) <= 360) & (np.abs(lat) <= 90)
    if not seen.any():
        return Site(0, 0)
    heights = alt[np.abs(alt) < 9999 - 1]
    ground = Site(float(np.median(lon[seen])), float(np.median(lat[seen])))
    moved = np.hypot(*ground.to_xy(lon[seen], lat[seen])).max() if seen.sum() > 1 else 0
    if moved > _WANDER:
        raise ReadError(
            f"The radar moves {moved:,.0f} m from its middle position during the scan. A table "
            "holds one fixed geometry, so a moving platform cannot be gridded; use a fixed radar."
        )
    height = float(np.median(heights)) if heights.size else 0.0
    return Site(ground.longitude, ground.latitude, height)


def first_time(sweeps: Sequence[Sweep]) -> np.datetime64:
    """The time of the volume's first ray."""
    starts = [sweep.start for sweep in sweeps if sweep.start is not None]
    if not starts:
        raise ReadError("The scan has no sweep with rays, gates and times. Give a polar scan.")
    return min(starts)
