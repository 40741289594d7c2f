"""The kernel's inner steps, each on sixteen rows at once. None of them checks a bound.

``sums`` has four lines of sixteen float32: weight times value, the weight that divides it, the
measured weight, and all the weight. ``tile`` has two lines of ``TILE``: means, and measured shares.
"""

import math
from functools import partial
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from lutgrid.weights.instructions import (
    FLOAT,
    INT,
    INTS,
    LANES,
    LONG,
    RUN,
    Code,
    floats,
    ints,
    step,
)

TILE = 1024
# Turns by which the fetching of a table runs ahead of its use.
_AHEAD = 16


def _write_runs(code: Code) -> None:
    make, quarters = code.builder, [code.counters() for _ in range(RUN)]
    with cgutils.for_range(make, code["turns"]) as turn:
        place = make.add(code["place"], make.mul(turn.index, LONG(LANES)))
        weight = make.add(code["weight"], make.mul(turn.index, LONG(LANES * RUN)))
        code.fetch("places", place, _AHEAD * LANES)
        for line in range(0, LANES * RUN, 512 // code.arguments["weights"][0].dtype.bitwidth):
            code.fetch("weights", weight, _AHEAD * LANES * RUN + line)
        for quarter, counters in enumerate(quarters):
            places = [code.place(place, RUN * quarter + run) for run in range(RUN)]
            code.add(counters, code.weights(weight, LANES * quarter), partial(code.runs, places))
    for line, alike in enumerate(zip(*quarters, strict=True)):
        code.store(code.run_totals([*map(make.load, alike)]), "sums", LONG(LANES * line))


def _write_diagonals(code: Code) -> None:
    make, counters = code.builder, code.counters()
    with cgutils.for_range(make, code["turns"]) as turn:
        place = code.place(make.add(code["place"], turn.index))
        at = make.add(code["weight"], make.mul(turn.index, LONG(LANES)))
        code.fetch("weights", at, 2 * _AHEAD * LANES)
        for name in filter(code.has, ("operand", "share", "quality")):
            code.fetch(name, place, _AHEAD * LANES // 2)
        code.add(counters, code.weights(at), partial(code.load, at=place))
    for line, counter in enumerate(counters):
        code.store(make.load(counter), "sums", LONG(LANES * line))


def _write_means(code: Code) -> None:
    make = code.builder
    total, trust, measured, whole = (code.load("sums", LONG(LANES * line)) for line in range(4))
    within = make.fmul(measured, code.load("reach", code["row"])) if code.has("reach") else measured
    enough = make.fcmp_ordered(">=", within, make.fmul(whole, code.spread("least")))
    mean = make.select(enough, make.fdiv(total, trust), floats(math.nan))
    code.store(mean, "tile", code["at"])
    with make.if_then(code["sharing"]):
        some = make.fcmp_ordered(">", whole, floats(0))
        share = make.select(some, make.fdiv(measured, whole), floats(0))
        code.store(share, "tile", code["at"], TILE)


def _write_restore(code: Code) -> None:
    make, mean = code.builder, code.load("tile", code["at"])
    with make.if_else(code["power"]) as (decibels, plain):
        with decibels:
            some = make.bitcast(make.fcmp_ordered("ord", mean, mean), ir.IntType(LANES))
            with make.if_then(make.icmp_unsigned("!=", some, some.type(0))):
                code.store(code.decibels(mean), "tile", code["at"])
        with plain:
            value = make.fadd(mean, code.spread("base"))
            dry = make.fcmp_ordered("==", value, code.spread("dry"))
            code.store(make.select(dry, code.spread("floor"), value), "tile", code["at"])


def _write_picks(code: Code) -> Any:
    make, row = code.builder, code["row"]
    size = code.spread("size", ints(0))
    within = make.icmp_unsigned("<", code.load("places", row, kind=INTS), size)
    within = make.bitcast(within, ir.IntType(LANES))
    every, none = (make.icmp_unsigned("==", within, within.type(bits)) for bits in (-1, 0))
    with make.if_then(none):
        code.store(floats(math.nan), "out", row)
    with make.if_then(every):
        kind, picked = code.context.get_value_type(code.arguments["codes"][0].dtype), floats(0)
        for lane in range(LANES):
            value = code.load("codes", code.place(row, lane), kind=kind)
            if code.has("values"):
                value = code.load("values", make.zext(value, LONG), kind=FLOAT)
            picked = make.insert_element(picked, value, INT(lane))
        code.store(picked, "out", row)
    return make.or_(every, none)


# fmt: off
@intrinsic  # type: ignore[untyped-decorator]
def sum_runs(
    _: Any, places: Any, place: Any, weights: Any, weight: Any, turns: Any,
    operand: Any, share: Any, quality: Any, sums: Any,
) -> Any:
    """Fill ``sums`` from turns of sixteen runs. Lane 4a + b takes run 4b + a of each turn."""
    return step(_write_runs, locals())


@intrinsic  # type: ignore[untyped-decorator]
def sum_diagonals(
    _: Any, places: Any, place: Any, weights: Any, weight: Any, turns: Any,
    operand: Any, share: Any, quality: Any, sums: Any,
) -> Any:
    """Fill ``sums`` from turns of sixteen consecutive gates, one for each lane."""
    return step(_write_diagonals, locals())


@intrinsic  # type: ignore[untyped-decorator]
def divide(
    _: Any, sums: Any, reach: Any, row: Any, least: Any, sharing: Any, tile: Any, at: Any
) -> Any:
    """Put the means in the first line of ``tile``, and if ``sharing`` the shares in its second."""
    return step(_write_means, locals())


@intrinsic  # type: ignore[untyped-decorator]
def restore(_: Any, tile: Any, at: Any, power: Any, base: Any, dry: Any, floor: Any) -> Any:
    """Take means back to the field's units. A plain one that equals ``dry`` becomes ``floor``."""
    return step(_write_restore, locals())


@intrinsic  # type: ignore[untyped-decorator]
def pick_alike(_: Any, places: Any, row: Any, size: Any, codes: Any, values: Any, out: Any) -> Any:
    """Pick the rows' gates if all are under ``size``, or NaN if none is. Says whether it did."""
    return step(_write_picks, locals(), numba.boolean)
# fmt: on


@intrinsic  # type: ignore[untyped-decorator]
def take_ticket(_: Any, counter: Any) -> Any:
    """The next number from a counter that threads share."""

    def write(code: Code) -> Any:
        place = code.pointer("counter", LONG(0), LONG)
        return code.builder.atomic_rmw("add", place, LONG(1), "monotonic")

    return step(write, {"counter": counter}, numba.int64)
