"""Rain rate at each gate, which must come before any mean because the relations are curved."""

from dataclasses import dataclass, replace

import numpy as np

from lutgrid.arrays import Array, plain_numbers
from lutgrid.errors import InputError, require_choice, require_positive
from lutgrid.scan.coding import NO_ECHO
from lutgrid.scan.field import Field
from lutgrid.spec.gates import RainOptions

# a and b of Z = a R^b.
PRESETS = {
    "marshall-palmer": (200.0, 1.6),
    "convective": (300.0, 1.4),
    "tropical": (250.0, 1.2),
    "cool-east": (130.0, 2.0),
    "cool-west": (75.0, 2.0),
    "dwd": (256.0, 1.42),
}
_TO_MM_AN_HOUR = {"mmh-1": 1, "mm/h": 1, "mm/hr": 1, "mmhr-1": 1, "mm/hour": 1, "mmperhour": 1}
_TO_MM_AN_HOUR |= {"kgm-2s-1": 3600, "mm/s": 3600, "mms-1": 3600, "ms-1": 3_600_000}


@dataclass(frozen=True, kw_only=True)
class ZR:
    """Z = a R^b, with Z in mm6 m-3 and R in mm/h.

    Reflectivity above ``cap`` (dBZ) counts as ``cap``, against hail. Reflectivity below
    ``threshold`` (dBZ) is dry.

    >>> float(lutgrid.ZR(a=100, b=2)(np.array(40.0)).round(3))
    10.0
    """

    a: float = 200.0
    b: float = 1.6
    cap: float | None = None
    threshold: float | None = None

    def __post_init__(self) -> None:
        plain_numbers(self)
        require_positive("a of Z = a R^b", self.a)
        require_positive("b of Z = a R^b", self.b)
        cap = np.inf if self.cap is None else self.cap
        if not cap > (-np.inf if self.threshold is None else self.threshold):
            raise InputError(
                f"The cap ({self.cap}) must be above the threshold ({self.threshold})."
            )

    @classmethod
    def preset(cls, name: str, *, cap: float | None = None, threshold: float | None = None) -> "ZR":
        """A relation by name, such as ``"convective"``."""
        require_choice("Z-R preset", name, PRESETS)
        return cls(a=PRESETS[name][0], b=PRESETS[name][1], cap=cap, threshold=threshold)

    def __call__(self, dbz: Array) -> Array:
        """Millimetres an hour for reflectivity in dBZ."""
        capped = dbz if self.cap is None else np.minimum(dbz, self.cap)
        rate = np.exp((capped * (np.log(10) / 10) - np.log(self.a)) / self.b)
        return np.asarray(rate if self.threshold is None else rate * ~(dbz < self.threshold))


@dataclass(frozen=True, kw_only=True)
class RKdp:
    """R = a KDP^b, with KDP in degrees a kilometre and R in mm/h. Negative KDP is dry.

    The coefficients depend on the radar's wavelength, so they have no default.

    >>> float(lutgrid.RKdp(a=29.7, b=0.85)(np.array(1.0)))
    29.7
    """

    a: float
    b: float

    def __post_init__(self) -> None:
        plain_numbers(self)
        require_positive("a of R = a KDP^b", self.a)
        require_positive("b of R = a KDP^b", self.b)

    def __call__(self, kdp: Array) -> Array:
        """Millimetres an hour for KDP."""
        return np.asarray(self.a * np.maximum(kdp, 0) ** self.b)


@dataclass(frozen=True)
class _Scaled:
    factor: float

    def __call__(self, rate: Array) -> Array:
        return np.where(rate == NO_ECHO, 0, rate * self.factor)


def relation_of(options: RainOptions) -> ZR | RKdp | bool:
    """The relation that the options give; else whether they ask for rain at all."""
    cap, threshold, given = options.cap, options.threshold, options.zr
    if options.kdp:
        return RKdp(a=options.kdp[0], b=options.kdp[1])
    if given is None:
        return options.rain if cap is threshold is None else ZR(cap=cap, threshold=threshold)
    if isinstance(given, str) and given[:1].isalpha():
        return ZR.preset(given, cap=cap, threshold=threshold)
    try:
        a, b = map(float, given.split(",")) if isinstance(given, str) else given
    except ValueError:
        raise InputError(
            f"zr is {given!r}, but must be a and b, such as 200,1.6, or one of: "
            f"{', '.join(PRESETS)}."
        ) from None
    return ZR(a=a, b=b, cap=cap, threshold=threshold)


def as_rate(name: str, field: Field, relation: ZR | RKdp | None) -> Field:
    """The field as rain rate. With no relation, reflectivity takes Z = 200 R^1.6."""
    factor = _TO_MM_AN_HOUR.get(field.units.lower().replace(" ", ""))
    step: ZR | RKdp | _Scaled
    if field.units == "dBZ" and not isinstance(relation, RKdp):
        step = relation or ZR()
    elif field.quantity == "kdp" and isinstance(relation, RKdp):
        step = relation
    elif factor and field.quantity in ("rate", "other") and relation is None:
        step = _Scaled(factor)
    else:
        raise InputError(
            f"{name} (units {field.units!r}) cannot give rain by {relation or 'itself'}. Use a "
            "reflectivity with a Z-R relation, KDP with an R(KDP) relation, or a rate with neither."
        )
    return replace(field, quantity="rate", kind="rain", units="mm h-1", steps=(*field.steps, step))
