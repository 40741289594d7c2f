"""The kinds of mean. Each takes a block of rows to its values and their measured share.

A share of None says that every gate was measured. In an operand, NaN is not measured.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lutgrid.arrays import Array, wrap
from lutgrid.threads import run_all
from lutgrid.weights.matrix import Block, Weights
from lutgrid.weights.scale import Scale

Mean = Callable[[Block], tuple[Array, Array | None]]

# Float32 weights that sum to exactly a half may come out a hair under.
_ROUNDING = 1e-4


def least_share(least: float) -> np.float32:
    """The measured share under which a row is blank."""
    return np.float32(max(least - _ROUNDING, 1e-30))


def reduce(
    weights: Weights,
    mean: Mean,
    scale: Scale,
    least: float,
    out: Array,
    threads: int,
    shares: Array | None = None,
) -> Array:
    """Fill ``out`` with each row's mean, or NaN if under ``least`` of it is measured.

    ``shares`` is filled with the measured share of the weight of each row that has a mean.
    """
    threshold = least_share(least)

    def work(block: Block) -> None:
        target = out[block.rows]
        if not block.matrix.data.size:
            target[...] = np.nan
            return
        with np.errstate(divide="ignore", invalid="ignore"):
            values, share = mean(block)
            scale.restore(values, target)
        if shares is not None:
            shares[block.rows] = 1 if share is None else share
        if weights.overhangs:
            share = block.layers["reach"] * (1 if share is None else share)
        blank = block.empty if share is None else share < threshold
        if blank is not None:
            np.copyto(target, np.nan, where=blank)

    run_all(work, weights.blocks, threads)
    return out


def is_complete(operand: Array) -> bool:
    """Whether every gate is measured."""
    return not np.isnan(operand.min())


def _zeroed(operand: Array, measured: Array) -> Array:
    """The operand with 0 where it is not measured, by its bits, with no branch to miss."""
    return np.multiply(operand.view(np.int32), measured).view(np.float32)


def plain(
    operand: Array, quality: Array | None = None, complete: bool = False, share: Array | None = None
) -> Mean:
    """The weighted mean: one product if the operand is ``complete``, else renormalised.

    Where the operand's values are means themselves, each counts by its measured ``share``.
    """
    if complete and quality is None:
        return lambda block: (block.matrix @ operand, None)
    measured = operand == operand
    present = measured.astype(np.float32) if share is None else _zeroed(share, measured)
    trust = present if quality is None else _zeroed(quality, measured) * present
    values = _zeroed(operand if quality is share is None else operand * trust, measured)

    def mean(block: Block) -> tuple[Array, Array | None]:
        total, share = block.matrix @ values, block.matrix @ present
        total /= share if quality is None else block.matrix @ trust
        return total, share

    return mean


def pick(weights: Weights, operand: Array, out: Array, threads: int) -> Array:
    """Fill ``out`` with the one gate of each row."""
    padded = np.append(operand, np.float32(np.nan))
    run_all(lambda b: padded.take(b.only, out=out[b.rows], mode="clip"), weights.blocks, threads)
    return out


@dataclass(frozen=True)
class Heaviest:
    """The value of the measured gate with the most weight."""

    operand: Array
    quality: Array | None
    share: Array | None

    def weigh(self, block: Block) -> tuple[Array, Array, Array, Array]:
        """Each weight's gate value and true weight; each row's heaviest weight, and its share."""
        values = self.operand.take(block.matrix.indices)
        measured = values == values
        weights = block.matrix.data * measured
        if self.share is not None:
            weights *= _zeroed(self.share.take(block.matrix.indices), measured)
        share = block.fold(np.add, weights, 0)
        if self.quality is not None:
            weights *= _zeroed(self.quality.take(block.matrix.indices), measured)
        most = block.fold(np.maximum, weights, 0)
        last = weights.size - 1
        places = np.where(weights == block.spread(most), np.arange(last + 1, dtype=np.int32), last)
        return values, weights, block.fold(np.minimum, places, 0), share * (most > 0)

    def __call__(self, block: Block) -> tuple[Array, Array | None]:
        values, _, best, share = self.weigh(block)
        return values[best], share


@dataclass(frozen=True)
class Unfolded(Heaviest):
    """The mean after each gate is unfolded, by its own period, to near the heaviest one."""

    periods: Array
    centre: float

    def __call__(self, block: Block) -> tuple[Array, Array | None]:
        values, weights, best, share = self.weigh(block)
        periods = self.periods.take(block.matrix.indices)
        change = wrap(values - block.spread(values[best]), periods)
        moved = block.fold(np.add, _zeroed(change * weights, weights > 0), 0)
        mean = values[best] + moved / block.fold(np.add, weights, 0)
        return wrap(mean - np.float32(self.centre), periods[best]) + np.float32(self.centre), share
