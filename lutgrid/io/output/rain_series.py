"""The rain of catchments or points over time, as models' files and hyetographs need it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
import xarray as xr

from lutgrid.arrays import Array
from lutgrid.errors import InputError, warn
from lutgrid.io.output.clock import zone_of
from lutgrid.io.output.spool import Spool
from lutgrid.scan.kinds import millimetres

# A value is partial if less than these shares of its interval, or of its catchment, were seen.
WHOLE_TIME, WHOLE_AREA = 0.99, 0.9
_RECORD = np.dtype([("value", "f4"), ("partial", "?"), ("seen", "u1")])
_RAIN = ("depth", "ACRR", "rain_rate", "RATE")


def _records(dataset: xr.Dataset, rain: xr.Variable) -> Array:
    scale, _ = millimetres(rain.attrs.get("units", "")) or (1, "")
    time, area = (
        np.nan_to_num(dataset.variables[name].to_numpy()) if name in dataset.variables else 1.0
        for name in ("time_coverage", "coverage")
    )
    records = np.empty(rain.shape, _RECORD)
    records["value"] = rain.to_numpy() * scale
    there = np.isfinite(records["value"])
    records["partial"] = there & ((time < WHOLE_TIME) | (area < WHOLE_AREA))
    records["seen"] = np.rint(100 * there * time * area)
    return records


@dataclass(frozen=True, eq=False)
class RainSeries:
    """Values are mm from ``starts`` to ``ends`` (UTC), or mm/h if those are the same.

    ``first`` is the first result. The rest is in the ``spool``, by time and place: each ``value``,
    whether it is ``partial``, and the percentage of the interval and the area that was ``seen``.
    """

    first: xr.Dataset
    ids: Sequence[str]
    starts: Array
    ends: Array
    spool: Spool

    @classmethod
    def of(cls, datasets: Iterable[xr.Dataset], what: str) -> "RainSeries":
        """Gather results in time order. ``what`` names the output in an error."""
        first, ids, spool, times = None, None, None, []
        for dataset in datasets:
            variables = dataset.variables
            rain = next((variables[name] for name in _RAIN if name in variables), None)
            if variables["time"].ndim:
                raise InputError(
                    f"{what} holds a series for each place, but these points have times of their "
                    "own. Give an interval, or points with no times."
                )
            if rain is None or rain.ndim != 1:
                raise InputError(
                    f"{what} holds the rain of catchments or gauges. Use `lutgrid rain`, or "
                    "write .csv or .nc."
                )
            own = [str(each) for each in variables[rain.dims[0]].to_numpy()]
            span = variables["time_bounds" if "time_bounds" in variables else "time"].to_numpy()
            times.append(np.resize(span, 2).astype("M8[s]"))
            if spool is None:
                first, ids, spool = dataset, own, Spool(len(own), _RECORD)
            elif own != ids or times[-1][1] <= times[-2][1]:
                raise InputError(
                    f"The result at {times[-1][1]} is of other places than the one before it, or "
                    f"is not later. {what} holds one series. For several radars, give --rule, or "
                    "{radar} in the output's name."
                )
            spool.add(_records(dataset, rain))
        assert first is not None and ids is not None and spool is not None
        starts, ends = np.array(times).T
        return cls(first, ids, starts, ends, spool)

    @property
    def is_depth(self) -> bool:
        """Whether the values are depths, and not rates."""
        return "time_bounds" in self.first.variables

    @property
    def zone(self) -> tzinfo | None:
        """The user's time zone, if there is one."""
        return zone_of(self.first)

    @property
    def step(self) -> int | None:
        """The seconds from each value to the next, if they are even and keep step with a clock."""
        steps = np.diff([*self.starts[: self.is_depth], *self.ends]).astype(int)
        if not steps.size or np.ptp(steps) or (86400 % steps[0] and steps[0] % 86400):
            return None
        return int(steps[0]) if self.is_depth or not self.ends[0].astype(int) % steps[0] else None

    def names(self, spell: Callable[[str], str], model: str) -> list[str]:
        """The ids as a model lets them be spelt. Refuses two that it could not tell apart."""
        taken: dict[str, str] = {}
        for own in self.ids:
            name = spell(own)
            if not name or name.upper() in taken:
                clash = f"the same name as {taken[name.upper()]!r}" if name else "no name"
                raise InputError(f"In {model}, {own!r} would have {clash}. Give it another id.")
            taken[name.upper()] = own
        return list(map(spell, self.ids))

    def places(self) -> Iterator[Array]:
        """Each place's records in turn."""
        return map(self.spool.column, range(len(self.ids)))

    def sums(self, of: Callable[[Array], Array]) -> Array:
        """Each place's sum over time of a function of the records."""
        return np.asarray(sum(of(block).sum(axis=0, dtype=float) for block in self.spool.blocks()))

    def tell(self, marked: Callable[[Array], Array], what: str, treatment: str) -> None:
        """Warn of how many records are marked, if any, and of where and when the first is."""
        count, rows, first = 0, 0, ""
        for marks in map(marked, self.spool.blocks()):
            if marks.any() and not first:
                time, place = np.argwhere(marks)[0]
                first = f"the first is of {self.ids[place]!r} at {self.ends[rows + time]}Z"
            count, rows = count + int(marks.sum()), rows + len(marks)
        if count:
            warn(f"{count} of the {rows * len(self.ids)} {what} ({first}). {treatment}")

    def warn_of_partial(self, treatment: str) -> None:
        """Say that some values stand for less than their whole interval or catchment."""
        self.tell(
            lambda records: records["partial"],
            "values cover only part of their interval or catchment",
            f"{treatment} A .csv has each one's coverage.",
        )


def is_missing(records: Array) -> Array:
    """Which records have no value."""
    return np.asarray(~np.isfinite(records["value"]))
