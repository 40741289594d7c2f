"""Rain rate at each gate, which must come before any mean because the relations are curved."""

from dataclasses import dataclass, replace

import numpy as np

from lutgrid.arrays import Array, plain_numbers
from lutgrid.corrections.companions import beside
from lutgrid.corrections.gates import Gates
from lutgrid.errors import InputError, require_choice, require_positive, warn
from lutgrid.scan.coding import NO_ECHO, Step
from lutgrid.scan.field import Field
from lutgrid.scan.kinds import millimetres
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
# KDP is signal from these dBZ and degrees a kilometre up.
HEAVY_DBZ, HEAVY_KDP = 40.0, 0.3
# Each relation's option, usual coefficients, and limits of a and b that leave room for snow.
_RELATIONS = {
    "Z = a R^b": ("--zr", "200,1.6", (5, 10_000), (0.9, 4)),
    "R = a KDP^b": ("--kdp", "29.7,0.85 at C band", (1, 200), (0.3, 1.3)),
}


def _plausible(relation: str, a: float, b: float) -> bool:
    (least_a, most_a), (least_b, most_b) = _RELATIONS[relation][2:]
    return least_a <= a <= most_a and least_b <= b <= most_b


def _require_plausible(relation: str, a: float, b: float) -> None:
    if _plausible(relation, a, b):
        return
    _, usual, a_limits, b_limits = _RELATIONS[relation]
    other = next(each for each in _RELATIONS if each != relation)
    remedy = f"Usual values are {usual}."
    if _plausible(relation, b, a):
        remedy = f"They look swapped: give {b:g},{a:g}."
    elif _plausible(other, a, b):
        remedy = f"They look like those of {other}, which {_RELATIONS[other][0]} takes."
    elif (
        "Z" in relation and a < 1 and 0.25 <= b <= 1 and _plausible(relation, a ** -(1 / b), 1 / b)
    ):
        remedy = f"If they are those of R = a Z^b, give {a ** -(1 / b):.4g},{1 / b:.3g}."
    raise InputError(
        f"{relation} has a = {a:g} and b = {b:g}, but no rain has a outside {a_limits[0]} to "
        f"{a_limits[1]}, or b outside {b_limits[0]} to {b_limits[1]}. {remedy}"
    )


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
        _require_plausible("Z = a R^b", self.a, self.b)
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

    The coefficients depend on the radar's wavelength, so they have no default. KDP is mostly noise
    in light rain, so it serves only from 40 dBZ and 0.3 degrees a kilometre up, and ``zr`` (by
    default Z = 200 R^1.6) elsewhere. Only in a scan with no reflectivity does it serve everywhere.

    >>> float(lutgrid.RKdp(a=29.7, b=0.85)(np.array(1.0)))
    29.7
    """

    a: float
    b: float
    zr: ZR | None = None

    def __post_init__(self) -> None:
        plain_numbers(self)
        require_positive("a of R = a KDP^b", self.a)
        require_positive("b of R = a KDP^b", self.b)
        _require_plausible("R = a KDP^b", self.a, self.b)
        if not isinstance(self.zr, ZR | None):
            raise InputError(f"zr is {self.zr!r}, but must be a ZR, such as ZR(a=300, b=1.4).")

    def __call__(self, kdp: Array) -> Array:
        """Millimetres an hour for KDP."""
        return np.asarray(self.a * np.maximum(kdp, 0) ** self.b)


@dataclass(frozen=True)
class _Scaled:
    factor: float

    def __call__(self, rate: Array) -> Array:
        return np.where(rate == NO_ECHO, 0, rate * self.factor)


@dataclass(frozen=True)
class _Blend:
    """The Z-R part of rain from KDP, which :func:`with_kdp` completes."""

    heavy: RKdp
    light: ZR

    def __call__(self, dbz: Array) -> Array:
        return self.light(dbz)

    def __repr__(self) -> str:
        return (
            f"RKdp(a={self.heavy.a}, b={self.heavy.b}) from {HEAVY_DBZ:g} dBZ and {HEAVY_KDP:g} "
            f"degrees km-1, else {self.light!r}"
        )


def relation_of(options: RainOptions) -> ZR | RKdp | bool:
    """The relation that the options give; else whether they ask for rain at all."""
    zr = _zr_of(options)
    return RKdp(a=options.kdp[0], b=options.kdp[1], zr=zr) if options.kdp else zr or options.rain


def _zr_of(options: RainOptions) -> ZR | None:
    cap, threshold, given = options.cap, options.threshold, options.zr
    if given is None:
        return None if cap is threshold is None else ZR(cap=cap, threshold=threshold)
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
    factor, unit = millimetres(field.units) or (0, "")
    step: Step
    if field.units == "dBZ" and isinstance(relation, RKdp):
        step = _Blend(relation, relation.zr or ZR())
    elif field.units == "dBZ":
        step = relation or ZR()
    elif field.quantity == "kdp" and isinstance(relation, RKdp):
        step = relation
    elif unit == "mm h-1" and field.quantity in ("rate", "other") and relation is None:
        step = _Scaled(factor)
    else:
        raise InputError(
            f"{name} (units {field.units!r}) cannot give rain by {relation or 'itself'}. Use a "
            "reflectivity with a Z-R relation, KDP with an R(KDP) relation, or a rate with neither."
        )
    return replace(field, quantity="rate", kind="rain", units="mm h-1", steps=(*field.steps, step))


def with_kdp(gates: Gates, name: str, relation: RKdp) -> Field:
    """Rain from corrected reflectivity, and from the KDP field ``name`` where it is heavy."""
    rate = as_rate(gates.name, gates.field, relation)
    kdp = beside(gates.scan, gates.sweep, name)
    if kdp is None:
        warn(
            f"{gates.scan.radar} has no {name} at {gates.sweep.fixed_angle:g} degrees, so all of "
            "that sweep's rain is from reflectivity."
        )
        return rate
    values = rate.values
    heavy = (gates.field.values >= HEAVY_DBZ) & (kdp >= HEAVY_KDP) & (values > 0)
    if gates.replaced is not None:
        heavy &= ~gates.replaced
    values[heavy] = relation(kdp[heavy])
    return replace(gates, field=rate).holding(values).field
