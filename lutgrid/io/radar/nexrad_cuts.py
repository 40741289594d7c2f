"""The rays of one NEXRAD Level II cut as sweeps: one for each first gate and spacing among them."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby, pairwise

import numpy as np

from lutgrid.arrays import Array
from lutgrid.io.radar.detect import lazily
from lutgrid.io.radar.nexrad_messages import (
    END_OF_CUT,
    END_OF_VOLUME,
    MOMENT,
    Radials,
    joined,
    stretches,
)
from lutgrid.scan.coding import Coding
from lutgrid.scan.field import Field
from lutgrid.scan.sweep import Sweep, check_size

_NOT_MEASURED = 1
_ALIKE = ["first", "spacing", "bits", "scale", "offset"]


@dataclass(frozen=True)
class Moment:
    """How a cut holds one field: metres to the first gate's centre and between gates, and codes."""

    name: str
    gates: int
    first: int
    spacing: int
    bits: int
    scale: float
    offset: float

    @property
    def behind(self) -> int:
        """The gates at negative ranges, with which legacy velocity starts. They are left out."""
        return max(0, -(self.first // self.spacing))

    @property
    def coding(self) -> Coding:
        """Code 0 is under the threshold and 1 range folded. In CCORH, all under 8 are flags."""
        flags = self.name == "CCORH"
        return Coding(
            gain=1 / self.scale,
            offset=-self.offset / self.scale,
            no_echo=() if flags else (0.0,),
            not_measured=tuple(map(float, range(8))) if flags else (_NOT_MEASURED,),
        )

    def held_by(self, rays: Array) -> Array:
        """Which rays have this moment, in this form."""
        alike = [rays[name] == getattr(self, name) for name in _ALIKE]
        return np.asarray(np.all(alike, axis=0) & (rays["gates"] > 0))


class Cut:
    """The rays of one elevation number, from one record or several.

    ``rays`` are in the order of the file; sweeps and codes are in the order of azimuth.
    """

    def __init__(self, parts: Sequence[Radials]) -> None:
        check_size(sum(part.rays.size for part in parts), 0)
        self.parts = parts
        self.rays = joined([part.rays for part in parts])
        names = dict.fromkeys(name for part in parts for name in part.moments)
        self._moments = {name: self._joined(name) for name in names}
        self._order = np.argsort(self.rays["azimuth"], kind="stable")
        self.number = int(self.rays["cut"][0])

    def _of(self, name: str) -> Array:
        return self._moments[name] if name in self._moments else self._joined(name)

    def _joined(self, name: str) -> Array:
        return joined(
            [part.moments.get(name, np.zeros(part.rays.size, MOMENT)) for part in self.parts]
        )

    def _forms(self) -> Iterator[Moment]:
        """Each moment in the form that most of its rays have."""
        for name, own in self._moments.items():
            usable = (
                (own["gates"] > 1)
                & (own["spacing"] > 0)
                & ((own["bits"] == 8) | (own["bits"] == 16))
            )
            usable &= (np.abs(own["scale"]) > 1e-6) & np.isfinite(own["scale"])
            usable &= np.isfinite(own["offset"])
            if usable.any():
                forms = zip(*(own[key][usable].tolist() for key in _ALIKE), strict=True)
                form = Counter(forms).most_common(1)[0][0]
                gates = own["gates"][Moment(name, 0, *form).held_by(own)].max()
                yield Moment(name, int(gates), *form)

    def groups(self) -> list[list[Moment]]:
        """The moments that share a first gate and a spacing."""
        groups: dict[tuple[int, int], list[Moment]] = {}
        for moment in self._forms():
            if moment.gates - moment.behind > 1:
                groups.setdefault((moment.first, moment.spacing), []).append(moment)
        return list(groups.values())

    def codes(self, moment: Moment, gates: int) -> Array:
        """A moment's numbers. Whatever a ray lacks is not measured, as is a ray not sent out."""
        size = moment.bits // 8
        check_size(self.rays.size, gates)
        codes = np.full((self.rays.size, gates + moment.behind), _NOT_MEASURED, f"u{size}")
        own, first, places = self._of(moment.name), 0, np.argsort(self._order)
        counts = np.minimum(own["gates"], codes.shape[1])
        counts *= moment.held_by(own) & ~self.rays["blanked"]
        for part in self.parts:
            mine = counts[first : first + part.rays.size]
            for count in set(mine.tolist()) - {0}:
                rows = first + np.flatnonzero(mine == count)
                found = stretches(part.data, own["start"][rows], count * size)
                codes[places[rows], :count] = found.view(f">u{size}")
            first += part.rays.size
        return np.ascontiguousarray(codes[:, moment.behind :])

    def losses(self, groups: Sequence[Sequence[Moment]]) -> list[str]:
        """What is missing from the cut, or does not fit these moments."""
        rays, numbers = self.rays, np.unique(self.rays["number"])
        what = f"Cut {self.number}, at {np.median(rays['elevation']):.1f} degrees,"
        ended = rays["status"][-1] in (END_OF_CUT, END_OF_VOLUME)
        losses = []
        if not ended or numbers[-1] > numbers.size:
            losses.append(
                f"{what} is incomplete: it has {rays.size} rays, and the rest are not measured."
            )
        for moment in (moment for group in groups for moment in group):
            own = self._of(moment.name)
            if odd := np.count_nonzero(~moment.held_by(own) | (own["gates"] > moment.gates)):
                losses.append(f"{what} lacks some or all of {moment.name} in {odd} rays.")
        return losses

    def sweeps(self, name: str, groups: Sequence[Sequence[Moment]]) -> list[Sweep]:
        """A sweep for each group of moments, unless there are too few rays for one."""
        rays = self.rays[self._order]
        if np.count_nonzero(np.isfinite(rays["azimuth"]) & np.isfinite(rays["elevation"])) < 2:
            return []
        return [
            Sweep(
                azimuth=rays["azimuth"],
                elevation=rays["elevation"],
                time=rays["time"].copy(),
                range=ranges_of(group),
                fields=fields_of(group, self, name, self.codes),
            )
            for group in groups
        ]


def ranges_of(group: Sequence[Moment]) -> Array:
    """The centres of the gates of the longest of these moments."""
    longest = max(group, key=lambda moment: moment.gates)
    check_size(0, longest.gates)
    return longest.first + longest.spacing * np.arange(longest.behind, longest.gates, dtype=float)


def fields_of(
    group: Sequence[Moment], cut: Cut, name: str, codes: Callable[[Moment, int], Array]
) -> dict[str, Field]:
    """The fields of these moments, whose numbers ``codes`` gives when they are wanted."""
    gates = ranges_of(group).size
    return {
        moment.name: Field.named(
            moment.name,
            lazily(name, partial(codes, moment, gates)),
            coding=moment.coding,
            units="dB" if moment.name == "CCORH" else "",
            nyquist=float(cut.rays["nyquist"].max()),
        )
        for moment in group
    }


def cuts_of(radials: Sequence[Radials]) -> list[Cut]:
    """Each run of rays with one elevation number."""
    runs = []
    for each in radials:
        changes = np.flatnonzero(np.diff(each.rays["cut"])) + 1
        if changes.size > 255:
            raise ValueError("its rays' elevation numbers are in no order")
        runs += [each[first:last] for first, last in pairwise([0, *changes, each.rays.size])]
    return [Cut(list(parts)) for _, parts in groupby(runs, lambda run: run.rays["cut"][0])]
