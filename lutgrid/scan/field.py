"""A field: one quantity at every gate of a sweep."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lutgrid.arrays import Array
from lutgrid.errors import require_choice
from lutgrid.scan.coding import BLANKS, Coding, Step, decode
from lutgrid.scan.kinds import KINDS, identify
from lutgrid.threads import run_all, thread_count

USUAL_FLOOR = -32.0
# Fewer gates are decoded sooner than another thread starts on them.
_GATES_A_THREAD = 150_000


class Stored:
    """An array that is read from its file when first needed, and once.

    ``deferred`` holds the Dask array behind it, if there is one.
    """

    def __init__(self, source: Array | Callable[[], Array], deferred: Any = None) -> None:
        self._source = source
        self._lock = threading.Lock()
        self.deferred = deferred

    def get(self) -> Array:
        """The array."""
        with self._lock:
            if callable(self._source):
                self._source = self._source()
            return self._source

    @property
    def shape(self) -> tuple[int, ...] | None:
        """The array's shape, if it has been read."""
        return None if callable(self._source) or self.deferred is not None else self._source.shape

    def __reduce__(self) -> tuple[Any, ...]:
        return Stored, (self._source, self.deferred) if self.deferred is not None else (self.get(),)


@dataclass(frozen=True, eq=False, kw_only=True)
class Field:
    """Stored numbers of shape (rays, gates), and what they mean.

    ``fold`` is the interval into which a folded field wraps, if the file says. ``blank`` is what
    was made of a file's one code for both no echo and not measured.

    :meth:`named` makes one of your own array:

    >>> field = lutgrid.Field.named("VRADH", np.full((360, 100), 12.0), nyquist=25)
    >>> field.kind, field.units, field.fold
    ('folded', 'm s-1', (-25, 25))
    """

    stored: Stored
    coding: Coding
    quantity: str
    kind: str
    units: str
    steps: tuple[Step, ...] = ()
    fold: tuple[float, float] | None = None
    blank: str | None = None

    def __post_init__(self) -> None:
        require_choice("field kind", self.kind, KINDS)

    @classmethod
    def named(
        cls,
        name: str,
        stored: Stored | ArrayLike,
        *,
        coding: Coding = Coding(),
        units: str = "",
        standard_name: str = "",
        nyquist: float | None = None,
        blanks: tuple[float, ...] = (),
        blank: str = "no-echo",
    ) -> "Field":
        """A field whose kind follows from its names and ``units``.

        In the array, NaN or a mask is not measured and -inf is no echo. ``nyquist`` is in m/s.
        ``blanks`` are codes that stand for both no echo and not measured; ``blank`` says which
        to take them for.
        """
        require_choice("meaning of blank gates", blank, BLANKS)
        quantity, kind, units = identify(name, units, standard_name)
        if blanks and blank == "no-echo":
            coding = replace(coding, no_echo=coding.no_echo + blanks)
        elif blanks:
            coding = replace(coding, not_measured=coding.not_measured + blanks)
        return cls(
            stored=stored if isinstance(stored, Stored) else Stored(unmasked(stored)),
            coding=coding,
            quantity=quantity,
            kind=kind,
            units=units,
            fold=(-nyquist, nyquist) if quantity == "velocity" and nyquist else None,
            blank=blank if blanks else None,
        )

    @property
    def values(self) -> Array:
        """Float32 values of shape (rays, gates): NaN is not measured, and -inf is no echo."""
        raw = self.stored.get()
        values = np.empty(raw.shape, np.float32)
        threads = min(thread_count(), 1 + raw.size // _GATES_A_THREAD)
        shares = zip(np.array_split(raw, threads), np.array_split(values, threads), strict=True)
        run_all(lambda own: decode(own[0], self.coding, self.steps, own[1]), [*shares], threads)
        return values

    @property
    def counts_no_echo(self) -> bool:
        """Whether no echo is a value (Z = 0, or no rain) that counts in a mean."""
        return self.quantity == "reflectivity" or self.kind == "rain"

    @cached_property
    def span(self) -> tuple[float, float]:
        """The least and the greatest value of any echo."""
        raw = self.stored.get()
        if raw.dtype == np.uint8:
            raw = np.flatnonzero(np.bincount(raw.ravel())).astype(np.uint8)
        values = decode(raw, self.coding, self.steps)
        echoes = values[np.isfinite(values)]
        return (float(echoes.min()), float(echoes.max())) if echoes.size else (0.0, 0.0)

    @cached_property
    def is_void(self) -> bool:
        """Whether every gate is blank, as in a cut that its file gives a field it never took."""
        if self.blank is None or self.stored.deferred is not None:
            return False
        return not np.isfinite(self.values).any()

    @cached_property
    def _bottom(self) -> float | None:
        """The bottom of the file's scale of dBZ, if no echo is coded as that."""
        coding = self.coding
        for code in coding.no_echo:
            value = coding.offset + coding.gain * code
            if (code == 0 or coding.tolerance) and -100 < value < 0 and coding.gain > 0:
                return float(np.float32(value))
        return None

    @property
    def dry(self) -> float:
        """What no echo counts as in a plain mean. It never depends on the values."""
        return (self._bottom or USUAL_FLOOR) if self.units == "dBZ" else 0.0

    @cached_property
    def floor(self) -> float:
        """The value that stands for no echo in an output.

        For reflectivity it is the bottom of the file's scale, or else -32 dBZ, lowered in steps
        of 32 until it is under every echo.
        """
        if self.units != "dBZ" or self._bottom or self.stored.deferred is not None:
            return self.dry
        # Mostly no stored number lies so low, which shows without decoding them all.
        raw = self.stored.get()
        if not self.steps and self.coding.gain > 0 and raw.size:
            least = float(np.fmin.reduce(raw, axis=None))
            if self.coding.offset + self.coding.gain * least >= USUAL_FLOOR:
                return USUAL_FLOOR
        return min(USUAL_FLOOR, USUAL_FLOOR * math.ceil(self.span[0] / USUAL_FLOOR))

    @cached_property
    def interval(self) -> tuple[float, float] | None:
        """Where a folded field wraps, or None if that is unknown or the values contradict it."""
        least, most = self.span
        fold = self.fold
        if fold is None and self.quantity == "phase":
            turn = 2 * math.pi if self.units.lower().startswith("rad") else 360.0
            fold = (-turn / 2, turn / 2) if least < -turn / 100 else (0.0, turn)
            # One-byte IRIS phase fills half a turn, and wraps there.
            if abs(least) < turn / 100 and turn * 0.49 < most < turn * 0.5001:
                fold = (0.0, turn / 2)
        if fold is None:
            return None
        slack = (fold[1] - fold[0]) / 25
        return fold if fold[0] - slack <= least and most <= fold[1] + slack else None


def unmasked(values: Any) -> Array:
    """A plain array, with NaN wherever a masked array is masked."""
    if np.ma.isMaskedArray(values):
        return np.asarray(np.ma.filled(values.astype(np.float32), np.nan))
    return np.asarray(values)
