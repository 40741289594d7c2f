"""The space in which a field is averaged, and the way back to its own units."""

import math
from dataclasses import dataclass

import numpy as np

from lutgrid.arrays import Array
from lutgrid.scan.coding import NO_ECHO

_DECIBELS = np.float32(10 / math.log(10))


@dataclass(frozen=True)
class Scale:
    """``power`` averages decibels in linear units. ``floor`` is no echo's value, if it has one.

    Other values are averaged as their excess over ``dry``, which no echo counts as, so that no
    rounding can turn no echo into a weak one. Those that are ``picked`` stay as they are.
    """

    power: bool = False
    floor: float | None = None
    picked: bool = False
    dry: float = 0.0

    @property
    def base(self) -> np.float32:
        """What is taken off the values before they are averaged."""
        return np.float32(0 if self.picked or self.floor is None else self.dry)

    @property
    def sinks(self) -> bool:
        """Whether a plain mean of no echo alone has to be lowered to the floor."""
        return self.floor is not None and not self.picked and self.floor < self.dry

    @property
    def no_echo(self) -> np.float32:
        """What a gate with no echo is averaged as."""
        if self.floor is None:
            return np.float32(np.nan)
        return np.float32(self.floor if self.picked and not self.power else 0)

    def __call__(self, values: Array) -> Array:
        """Gate values to what is averaged; NaN is left out."""
        if self.floor is None:
            values = np.where(values == NO_ECHO, np.float32(np.nan), values)
        if self.power:
            return np.asarray(np.exp(values / _DECIBELS))
        if self.floor is None:
            return values
        return np.where(values == NO_ECHO, self.no_echo, values - self.base)

    def restore(self, means: Array, out: Array) -> None:
        """Write means in the field's own units to ``out``, using ``means`` as scratch."""
        if not self.power:
            np.add(means, self.base, out=out)
            if self.sinks:
                out[out == self.base] = self.floor
            return
        np.log(means, out=means)
        if self.floor is None:
            np.multiply(means, _DECIBELS, out=out)
        else:
            means *= _DECIBELS
            # numpy vectorises a maximum of two arrays, but not of an array and a number.
            np.maximum(means, np.full_like(means, self.floor), out=out)
