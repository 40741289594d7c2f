"""From stored numbers to gate values, in which NaN is not measured and -inf is no echo."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, get_args

import numpy as np

from lutgrid.arrays import Array
from lutgrid.spec.gates import Blank

NO_ECHO = -np.inf
BLANKS = get_args(Blank)
# Gates decoded at a time, so that what is made on the way stays in the cache.
_PIECE = 65_536

# A hashable function of gate values, so that its result for every code can be kept.
Step = Callable[[Array], Array]


@dataclass(frozen=True, kw_only=True)
class Coding:
    """Value = ``offset + gain * code``, except for the codes listed. NaN may be listed.

    ``tolerance`` widens the listed codes, for data that a reader has already scaled.
    """

    gain: float = 1.0
    offset: float = 0.0
    no_echo: tuple[float, ...] = ()
    not_measured: tuple[float, ...] = ()
    tolerance: float = 0.0

    def _holds(self, raw: Array, code: float) -> Array:
        if np.isnan(code):
            return np.asarray(np.isnan(raw))
        if self.tolerance:
            return np.asarray(np.abs(raw - code) <= self.tolerance)
        return np.asarray(raw == code)

    def values(self, raw: Array) -> Array:
        """The float32 values of stored numbers."""
        plain = (self.gain, self.offset) == (1, 0)
        with np.errstate(over="ignore"):
            scaled = raw if plain else raw * np.float64(self.gain) + self.offset
            values = scaled.astype(np.float32)
            values[values == np.inf] = np.nan
            for codes, meaning in ((self.no_echo, NO_ECHO), (self.not_measured, np.nan)):
                for code in codes:
                    values[self._holds(raw, code)] = meaning
        return values


def _convert(raw: Array, coding: Coding, steps: tuple[Step, ...]) -> Array:
    values = coding.values(raw)
    with np.errstate(all="ignore"):
        for step in steps:
            values = step(values)
        return values.astype(np.float32, copy=False)


@lru_cache(maxsize=256)
def lookup(dtype: np.dtype[Any], coding: Coding, steps: tuple[Step, ...]) -> Array | None:
    """For packed data, the value of every code, by the unsigned number with the code's bytes."""
    if dtype.kind not in "iu" or dtype.itemsize > 2:
        return None
    codes = np.arange(256**dtype.itemsize, dtype=f"u{dtype.itemsize}").view(dtype)
    return _convert(codes, coding, steps)


def decode(raw: Array, coding: Coding, steps: tuple[Step, ...], out: Array | None = None) -> Array:
    """Gate values, passed through ``steps``. Packed data takes one look-up for all of it."""
    out = np.empty(raw.shape, np.float32) if out is None else out
    table = lookup(raw.dtype, coding, steps)
    step = max(1, _PIECE * len(raw) // max(raw.size, 1))
    for first in range(0, len(raw), step):
        piece, target = raw[first : first + step], out[first : first + step]
        if table is None:
            target[...] = _convert(piece, coding, steps)
        else:
            table.take(piece.view(f"u{raw.dtype.itemsize}"), out=target, mode="clip")
    return out
