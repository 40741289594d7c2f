"""The rules by which radars that see one place share it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lutgrid.arrays import Array
from lutgrid.errors import InputError
from lutgrid.geometry.mesh import Window
from lutgrid.scan.field import USUAL_FLOOR
from lutgrid.threads import run_all
from lutgrid.weights.scale import Scale

_WEIGHTED = ("distance", "quality")
# Cells that are combined at a time, so that the claims to them stay in the processor's cache.
_BAND = 1 << 19
# The claim of the radar that leads in a cell.
_FIRST = 255


@dataclass(frozen=True)
class Share:
    """One radar's values in a window of the mosaic, and its claim to each; the higher wins.

    With no ``claim``, the values are their own. ``number`` is the radar's in the legend.
    """

    window: Window
    values: Array
    claim: Array | None
    attrs: dict[str, Any]
    number: int = 0


_Index = tuple[Any, ...]
_Place = tuple[Share, _Index, _Index]


def _overlap(own: Window, other: Window) -> _Index | None:
    """What two windows have in common, as an index into an array of the first."""
    index: list[Any] = [...]
    for mine, theirs in zip(own, other, strict=True):
        start, stop = max(mine.start, theirs.start), min(mine.stop, theirs.stop)
        if start >= stop:
            return None
        index.append(slice(start - mine.start, stop - mine.start))
    return tuple(index)


def _contenders(shares: Sequence[Share], band: Window, best: Array) -> Iterator[_Place]:
    """Each share in a band, with the indices of what they have in common, in it and in the band.

    Where claims are ranks, the leaders go first, and the rest only where they can beat the
    ``best`` claim so far. Most of a dense network's values are then never looked at.
    """
    places = [
        (share, own, there)
        for share in shares
        if (own := _overlap(share.window, band)) and (there := _overlap(band, share.window))
    ]
    if best.dtype != np.uint8:
        yield from places
        return
    for leading in (True, False):
        for share, own, there in places:
            assert share.claim is not None
            chance = share.claim[own] > (_FIRST - 1 if leading else best[there])
            columns = np.flatnonzero(chance.reshape(-1, chance.shape[-1]).any(axis=0))
            if columns.size:
                yield share, _narrowed(own, columns), _narrowed(there, columns)


def _narrowed(index: _Index, columns: Array) -> _Index:
    """An index from the first to the last of some of its columns."""
    start = index[-1].start
    return (*index[:-1], slice(start + columns[0], start + columns[-1] + 1))


def precedence(windows: Sequence[Window], measures: Sequence[Array], threads: int) -> list[Array]:
    """Each radar's claim to each cell: 255, less the radars whose measure there is smaller.

    It is 0 where the measure is NaN. Of equals the first radar leads.
    """
    claims = [np.where(np.isnan(each), 0, _FIRST).astype(np.uint8) for each in measures]

    def rank(number: int) -> None:
        for other, window in enumerate(windows):
            if other != number and (mine := _overlap(windows[number], window)):
                leads = np.less_equal if other < number else np.less
                theirs = measures[other][_overlap(window, windows[number])]
                own = claims[number][mine]
                own -= leads(theirs, measures[number][mine]) & (own > 1)

    run_all(rank, range(len(windows)), threads)
    return claims


def combine(
    shares: Sequence[Share], shape: tuple[int, ...], rule: str, threads: int
) -> tuple[Array, Array, dict[str, Any]]:
    """The values, the number of the radar with the most claim to each, and the attributes."""
    attrs = {name: value for name, value in shares[0].attrs.items() if name != "missing_sweeps"}
    if "radial_velocity" in attrs.get("standard_name", "") and rule not in ("nearest", "lowest"):
        raise InputError(
            "Each radar measures velocity along its own beam, so the values cannot be mixed. "
            "Choose the rule nearest or lowest."
        )
    if len({share.attrs.get("nyquist_velocity") for share in shares}) > 1:
        attrs.pop("nyquist_velocity", None)
    floor = None
    if "undetect" in attrs:
        floor = attrs["undetect"] = min(share.attrs["undetect"] for share in shares)
    blends = rule in _WEIGHTED and attrs["kind"] not in ("class", "folded")
    # Echo top and VIL tell how their reflectivity was averaged, but are no decibels themselves.
    power = attrs["kind"] == "decibel" and attrs.get("decibel_mean") == "linear"
    scale = Scale(power, floor, dry=max(floor or 0, USUAL_FLOOR))
    result, source = np.empty(shape, np.float32), np.empty(shape, np.float32)
    first = shares[0].claim

    def work(band: Window) -> None:
        out, numbers = result[..., band[0], :], source[..., band[0], :]
        out[...] = numbers[...] = np.nan
        best = (
            np.full(out.shape, -np.inf, np.float32)
            if first is None
            else np.zeros_like(first, shape=out.shape)
        )
        total, weight = np.zeros((2, *out.shape) if blends else (2,))
        for share, own, there in _contenders(shares, band, best):
            values = share.values[own]
            if floor is not None and (blends or share.attrs["undetect"] != floor):
                dry = np.float32(-np.inf if blends else floor)
                values = np.where(values <= share.attrs["undetect"], dry, values)
            claims, measured = values if share.claim is None else share.claim[own], values == values
            wins = (claims > best[there]) & measured
            if claims.dtype == np.uint8:
                # Many times faster than a masked copy.
                np.maximum(best[there], claims * wins.view(np.uint8), out=best[there])
            else:
                np.copyto(best[there], claims, where=wins)
            np.copyto(numbers[there], np.float32(share.number), where=wins)
            if blends:
                usable = measured & (claims > 0)
                total[there] += np.where(usable, scale(values) * claims.astype(float), 0)
                weight[there] += np.where(usable, claims, 0)
            else:
                np.copyto(out[there], values, where=wins)
        if blends:
            with np.errstate(divide="ignore", invalid="ignore"):
                scale.restore((total / weight).astype(np.float32), out)

    rows, step = shape[-2], max(1, _BAND * shape[-2] // result.size)
    columns = slice(0, shape[-1])
    run_all(
        work,
        [(slice(top, min(top + step, rows)), columns) for top in range(0, rows, step)],
        threads,
    )
    return result, source, attrs
