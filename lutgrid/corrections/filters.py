"""Gates that the user excludes from one scan. They count as not measured."""

import operator
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from lutgrid.arrays import Array
from lutgrid.corrections.companions import holder_of, moved
from lutgrid.corrections.gates import Gates
from lutgrid.errors import InputError, warn
from lutgrid.scan.coding import NO_ECHO
from lutgrid.scan.sweep import Sweep
from lutgrid.scan.volume import Volume
from lutgrid.spec.gates import GateOptions

_TESTS = {"<=": operator.le, ">=": operator.ge, "==": operator.eq, "!=": operator.ne}
_TESTS |= {"<": operator.lt, ">": operator.gt}
_RULE = re.compile(rf"\s*([^<>=!]+?)\s*({'|'.join(_TESTS)})\s*([-+]?(?:\d+\.?\d*|\.\d+))\s*")


def parse_rule(rule: str) -> tuple[str, str, float]:
    """The field, comparison and number of a rule such as ``"RHOHV<0.8"``."""
    match = _RULE.fullmatch(rule)
    if match is None:
        raise InputError(
            f"The gate filter {rule!r} is not a field, one of {' '.join(_TESTS)} and a number. "
            "Write it like 'RHOHV<0.8', in quotes."
        )
    return match[1], match[2], float(match[3])


def _by_rule(rule: str, scan: Volume, sweep: Sweep) -> Array:
    name, test, number = parse_rule(rule)
    scan.field_names(name)
    holder = holder_of(scan, sweep, name)
    if holder is None:
        raise InputError(
            f"The gate filter {rule!r} needs {name}, which the sweep at {sweep.fixed_angle:g} "
            f"degrees lacks. It has {', '.join(sweep.fields)}."
        )
    values = holder.fields[name].values
    # A gate with no echo has no value to test, and stays the measurement that it is.
    hit: Array = np.isfinite(values) & _TESTS[test](values, np.float32(number))
    return moved(hit, holder, sweep, False)


def _by_mask(mask: Any, scan: Volume, sweep: Sweep, whole_radar: bool) -> Array:
    mask = np.asarray(mask)
    rays, gates = sweep.shape
    if whole_radar or (mask.shape != sweep.shape and sweep.first_ray is not None):
        if sweep.first_ray is None:
            raise InputError(
                "A GateFilter follows its Radar's ray order. Read the scan from that Radar: "
                "lutgrid.read(radar)."
            )
        total = max((each.first_ray or 0) + each.shape[0] for each in scan.sweeps)
        if mask.ndim == 2 and mask.shape[0] >= total:
            mask = mask[sweep.first_ray : sweep.first_ray + rays, :gates]
    if mask.dtype != bool or mask.shape != sweep.shape:
        raise InputError(
            f"The gate mask is {mask.dtype} of shape {mask.shape}, but the sweep needs booleans "
            f"of shape {sweep.shape}. For a volume, give a mask for each sweep number in a dict."
        )
    return np.asarray(mask)


def correct(gates: Gates, options: GateOptions) -> Gates:
    """The gates without those of ``exclude``."""
    return gates.without(_excluded(options.exclude, gates))


def recorded(options: GateOptions) -> dict[str, Any]:
    """The rules, as a result states them."""
    exclude: Any = options.exclude
    rules = exclude if isinstance(exclude, list | tuple) else [exclude]
    texts = (rule if isinstance(rule, str) else "mask" for rule in rules if rule is not None)
    return {"gate_filter": ", ".join(texts)}


def opened(options: GateOptions) -> Any:
    """The filters, once every rule is known to be one."""
    _rule_fields(options.exclude)
    return options.exclude


def needs(options: GateOptions, scan: Volume) -> list[str]:
    """The fields that the rules test."""
    return _rule_fields(options.exclude)


def _sparing_dry(mask: Array, gates: Gates) -> Array:
    """A GateFilter's mask, without the gates of no echo that Py-ART excludes for being masked.

    A filter that leaves some of them is about a region, and so is a ray that it excludes whole.
    """
    if not gates.field.counts_no_echo:
        return mask
    dry = gates.field.values == NO_ECHO
    if not dry.any() or not mask[dry].all() or mask.all():
        return mask
    warn(
        "The GateFilter excludes every gate with no echo, as Py-ART's do by default. Those stay "
        "dry; the other excluded gates are not measured. Give exclude_masked=False to say so."
    )
    whole = mask.all(axis=1) & ~dry.all(axis=1)
    return np.asarray(mask & (~dry | whole[:, None]))


def _excluded(exclude: Any, gates: Gates) -> Array | None:
    scan, sweep = gates.scan, gates.sweep
    if exclude is None:
        return None
    if isinstance(exclude, str):
        return _by_rule(exclude, scan, sweep)
    if isinstance(exclude, Mapping):
        own = [each for number, each in exclude.items() if scan.sweep(number) is sweep]
        return _excluded(own, gates)
    if isinstance(exclude, list | tuple):
        masks = [_excluded(each, gates) for each in exclude]
        found = [mask for mask in masks if mask is not None]
        return np.logical_or.reduce(found) if found else None
    if hasattr(exclude, "gate_excluded"):
        return _sparing_dry(_by_mask(exclude.gate_excluded, scan, sweep, True), gates)
    return _by_mask(exclude, scan, sweep, False)


def _rule_fields(exclude: Any) -> list[str]:
    if isinstance(exclude, str):
        return [parse_rule(exclude)[0]]
    parts = list(exclude.values()) if isinstance(exclude, Mapping) else exclude
    if not isinstance(parts, list | tuple):
        return []
    return [name for part in parts for name in _rule_fields(part)]
