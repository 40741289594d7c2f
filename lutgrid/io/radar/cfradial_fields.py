"""The fields of a CfRadial file: a variable's gates in one sweep, and which of them are blank."""

from collections.abc import Callable
from functools import partial

import numpy as np

from lutgrid.arrays import Array
from lutgrid.errors import warn
from lutgrid.io.radar.cf import Packing, listed
from lutgrid.io.radar.detect import lazily
from lutgrid.io.radar.netcdf import Variable
from lutgrid.io.radar.xradar_exports import with_blanks
from lutgrid.scan.field import Field
from lutgrid.scan.kinds import identify

# Up to these values, a number over the valid range may be true, and the heaviest rain of all.
_POSSIBLE = {"reflectivity": 90.0, "rate": 900.0}


def block(
    variable: Variable, rays: slice, transposed: bool, gates: int, rows: Array
) -> tuple[Array, None]:
    """The stored numbers of some rays of a variable that has an axis for the gates."""
    stored = variable.rows(slice(None)).T[rays] if transposed else variable.rows(rays)
    return stored[rows, :gates], None


def ragged(variable: Variable, starts: Array, counts: Array, rows: Array) -> tuple[Array, Array]:
    """The stored numbers of rays that lie end to end, and which of them are past a ray's end."""
    first, gates = int(starts.min()), np.arange(counts.max())
    stored = variable.rows(slice(first, int((starts + counts).max())))
    return stored.take(starts[rows, None] - first + gates, mode="clip"), gates >= counts[rows, None]


class Moment:
    """One variable of gates. ``trimmed`` tells whether its valid range has blanked any yet."""

    def __init__(
        self, name: str, variable: Variable, file: str, blank: str, by_xradar: bool
    ) -> None:
        self.name, self.variable, self._file, self._blank = name, variable, file, blank
        attrs = variable.attrs()
        self.packing = Packing.of(variable.dtype, attrs)
        self._units, self._standard = (str(attrs.get(k, "")) for k in ("units", "standard_name"))
        # A code that xradar was given as the fill value, or as no echo, it writes as such.
        self._undeclared = (
            by_xradar and not np.isfinite(listed(attrs, "_FillValue", "_Undetect")).any()
        )
        self.trimmed = False
        # Once the file is open, its notes are written, and there is only the warning left.
        self.warns = False

    def _load(self, read: Callable[[], tuple[Array, Array | None]]) -> Array:
        packing, (stored, ended) = self.packing, read()
        raw = stored.view(packing.dtype)
        with np.errstate(all="ignore"):
            outside = packing.outside(raw) if packing.limited else np.False_
            if ended is not None:
                outside = outside & ~ended
            if not outside.any() and (ended is None or not ended.any()):
                return raw
            # NaN is blank, and infinity decodes to not measured.
            raw = raw.astype(np.promote_types(raw.dtype, np.float32))
            if outside.any():
                most = _POSSIBLE.get(identify(self.name, self._units, self._standard)[0], -np.inf)
                values = raw[outside] * packing.gain + packing.offset
                top = max(limit * packing.gain + packing.offset for limit in packing.valid)
                heavy = (values > top) & (values < most)
                raw[outside] = np.where(heavy, np.copysign(np.inf, packing.gain), np.nan)
                if self.warns and not self.trimmed:
                    warn(f"{self._file}: {trimmed_note([self])}")
                self.trimmed = True
            if ended is not None:
                raw[ended] = np.copysign(np.inf, packing.gain)
        return raw

    def field(self, read: Callable[[], tuple[Array, Array | None]], nyquist: float | None) -> Field:
        """The field of the sweep whose stored numbers ``read`` gives."""
        coding, blanks = self.packing.coding()
        field = Field.named(
            self.name,
            lazily(self._file, partial(self._load, read)),
            coding=coding,
            units=self._units,
            standard_name=self._standard,
            nyquist=nyquist,
            blanks=blanks,
            blank=self._blank,
        )
        if not self._undeclared or self.packing.limited:
            return field
        return with_blanks(field, self.packing.dtype, self._blank, f"{self._file}: {self.name}")


def trimmed_note(moments: list[Moment]) -> str:
    """What to say of variables whose valid ranges blank some gates."""
    names = ", ".join(dict.fromkeys(moment.name for moment in moments))
    return (
        f"Some gates of {names} lie outside the file's valid_min, valid_max or valid_range, and "
        "are left out. If those are only a colour scale, remove them from the file."
    )
