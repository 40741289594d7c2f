"""The kernel's inner steps, each on sixteen rows at once, written as LLVM's vector instructions.

LLVM splits a vector of sixteen into whatever the processor has, so this holds for any of them.
The steps hand on their results in ``sums``, a float32 array with a line of sixteen for each of
TOTAL (weight times value), TRUST (what divides it), MEASURED (weight) and WHOLE (weight).
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

LANES, RUN, TILE = 16, 4, 1024
TOTAL, TRUST, MEASURED, WHOLE = range(4)

_FLOAT, _INT, _LONG = ir.FloatType(), ir.IntType(32), ir.IntType(64)
_FLOATS, _INTS = ir.VectorType(_FLOAT, LANES), ir.VectorType(_INT, LANES)
# Turns by which the fetching of a table runs ahead of its use.
_AHEAD = 16
_ROOT_HALF = int(np.float32(math.sqrt(0.5)).view(np.int32))
_SMALLEST = float(np.finfo(np.float32).smallest_normal)
# 10 log10(m) is this series in s = (m - 1) / (m + 1), within 2e-7 for m from 0.7 to 1.42.
_SERIES = [20 / math.log(10) / power for power in (1, 3, 5, 7)]


def _floats(value: float) -> Any:
    return ir.Constant(_FLOATS, [value] * LANES)


def _ints(value: int) -> Any:
    return ir.Constant(_INTS, [value] * LANES)


@dataclass
class _Code:
    """Writes the instructions of one step. Arguments are known by their names."""

    context: Any
    builder: Any
    arguments: dict[str, tuple[Any, Any]]

    def __getitem__(self, name: str) -> Any:
        return self.arguments[name][1]

    def has(self, name: str) -> bool:
        return bool(self.arguments[name][0] != numba.types.none)

    def pointer(self, name: str, at: Any, kind: Any, by: int = 0) -> Any:
        array, value = self.arguments[name]
        data = self.context.make_array(array)(self.context, self.builder, value).data
        place = self.builder.gep(data, [self.builder.add(at, _LONG(by))])
        return self.builder.bitcast(place, kind.as_pointer())

    def load(self, name: str, at: Any, by: int = 0, kind: Any = _FLOATS) -> Any:
        return self.builder.load(self.pointer(name, at, kind, by), align=1)

    def store(self, vector: Any, name: str, at: Any, by: int = 0) -> None:
        self.builder.store(vector, self.pointer(name, at, _FLOATS, by), align=4)

    def shuffle(self, first: Any, second: Any, picks: Sequence[int]) -> Any:
        mask = ir.Constant(ir.VectorType(_INT, len(picks)), list(picks))
        return self.builder.shuffle_vector(first, second, mask)

    def spread(self, name: str, like: Any = None) -> Any:
        one = self.builder.insert_element(like or _floats(0), self[name], _INT(0))
        return self.shuffle(one, one, [0] * LANES)

    def place(self, at: Any, by: int = 0) -> Any:
        return self.builder.zext(self.load("places", at, by, _INT), _LONG)

    def weights(self, at: Any, by: int = 0) -> Any:
        """Sixteen weights, which are float32 or the bits of float16."""
        make = self.builder
        if self.arguments["weights"][0].dtype == numba.float32:
            return self.load("weights", at, by)
        triple, _, features = self.context.codegen().magic_tuple()
        if {"+f16c", "+avx"} <= set(features.split(",")) or triple.startswith(("aarch64", "arm64")):
            halves = self.load("weights", at, by, ir.VectorType(ir.HalfType(), LANES))
            return make.fpext(halves, _FLOATS)
        # Elsewhere LLVM would call a library that is not there. No weight is subnormal.
        bits = make.zext(self.load("weights", at, by, ir.VectorType(ir.IntType(16), LANES)), _INTS)
        return make.fmul(make.bitcast(make.shl(bits, _ints(13)), _FLOATS), _floats(2.0**112))

    def runs(self, places: Sequence[Any], name: str) -> Any:
        """Four gates from each of four places."""
        a, b, c, d = (self.load(name, at, kind=ir.VectorType(_FLOAT, RUN)) for at in places)
        return self.shuffle(self.shuffle(a, b, range(8)), self.shuffle(c, d, range(8)), range(16))

    def counters(self) -> list[Any]:
        """Four sums that start at 0, of which two are one where there is no quality."""
        fresh = [cgutils.alloca_once_value(self.builder, _floats(0)) for _ in range(4)]
        return fresh if self.has("quality") else [fresh[0], fresh[2], *fresh[2:]]

    def fetch(self, name: str, at: Any, by: int) -> None:
        """Have the processor start on memory that is wanted soon. Any address is safe."""
        place = self.pointer(name, at, ir.IntType(8), by)
        kind = ir.FunctionType(ir.VoidType(), [place.type, _INT, _INT, _INT])
        call = cgutils.get_or_insert_function(self.builder.module, kind, "llvm.prefetch.p0")
        self.builder.call(call, [place, _INT(0), _INT(3), _INT(1)])

    def add(self, counters: list[Any], weight: Any, gates: Callable[[str], Any]) -> None:
        """Count one weight a lane. Padding weighs 0, so even an infinite gate under it is NaN."""
        make = self.builder
        present = make.fmul(weight, gates("share")) if self.has("share") else weight
        trust = make.fmul(present, gates("quality")) if self.has("quality") else present
        product = make.fmul(trust, gates("operand"))
        measured = make.fcmp_ordered("ord", product, product)
        for counter, term in dict(
            zip(counters, (product, trust, present, weight), strict=True)
        ).items():
            before = make.load(counter)
            after = make.fadd(before, term)
            whole = counter is counters[WHOLE]
            make.store(after if whole else make.select(measured, after, before), counter)

    def run_totals(self, vectors: Sequence[Any]) -> Any:
        """The sum of each run, by shuffles that stay within four lanes."""
        for low, step in (((0, 16, 1, 17), 2), ((0, 1, 16, 17), 2)):
            picks = [
                [i + by + run for run in range(0, LANES, RUN) for i in low] for by in (0, step)
            ]
            vectors = [
                self.builder.fadd(*(self.shuffle(a, b, each) for each in picks))
                for a, b in zip(vectors[::2], vectors[1::2], strict=True)
            ]
        return vectors[0]

    def decibels(self, power: Any) -> Any:
        """10 log10, spelt out because a call to ``log`` takes one lane at a time."""
        make, one = self.builder, _floats(1)
        small = make.fcmp_ordered("<", power, _floats(_SMALLEST))
        bits = make.bitcast(make.select(small, make.fmul(power, _floats(2**24)), power), _INTS)
        octaves = make.ashr(make.sub(bits, _ints(_ROOT_HALF)), _ints(23))
        rest = make.bitcast(make.sub(bits, make.shl(octaves, _ints(23))), _FLOATS)
        octaves = make.select(small, make.sub(octaves, _ints(24)), octaves)
        s = make.fdiv(make.fsub(rest, one), make.fadd(rest, one))
        square, series = make.fmul(s, s), _floats(_SERIES[-1])
        for term in _SERIES[-2::-1]:
            series = make.fadd(make.fmul(series, square), _floats(term))
        whole = make.fmul(make.sitofp(octaves, _FLOATS), _floats(10 * math.log10(2)))
        level, floor = make.fadd(whole, make.fmul(series, s)), self.spread("floor")
        above = make.fcmp_ordered(">", level, floor)
        echo = make.and_(above, make.fcmp_ordered(">", power, _floats(0)))
        finite = make.fcmp_ordered("<", power, _floats(math.inf))
        return make.select(finite, make.select(echo, level, floor), power)


def _step(write: Callable[[_Code], Any], given: dict[str, Any], result: Any = numba.void) -> Any:
    """What Numba wants of an intrinsic whose arguments have the ``given`` types."""
    kinds = {name: numba.types.unliteral(kind) for name, kind in given.items() if name != "_"}

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = dict(zip(kinds, zip(signature.args, values, strict=True), strict=True))
        return write(_Code(context, builder, arguments)) or context.get_dummy_value()

    return result(*kinds.values()), build


def _write_runs(code: _Code) -> None:
    make, quarters = code.builder, [code.counters() for _ in range(RUN)]
    with cgutils.for_range(make, code["turns"]) as turn:
        place = make.add(code["place"], make.mul(turn.index, _LONG(LANES)))
        weight = make.add(code["weight"], make.mul(turn.index, _LONG(LANES * RUN)))
        code.fetch("places", place, _AHEAD * LANES)
        for line in range(0, LANES * RUN, 512 // code.arguments["weights"][0].dtype.bitwidth):
            code.fetch("weights", weight, _AHEAD * LANES * RUN + line)
        for quarter, counters in enumerate(quarters):
            places = [code.place(place, RUN * quarter + run) for run in range(RUN)]
            code.add(counters, code.weights(weight, LANES * quarter), partial(code.runs, places))
    for line, counters in enumerate(zip(*quarters, strict=True)):
        code.store(code.run_totals([*map(make.load, counters)]), "sums", _LONG(LANES * line))


def _write_diagonals(code: _Code) -> None:
    make, counters = code.builder, code.counters()
    with cgutils.for_range(make, code["turns"]) as turn:
        place = code.place(make.add(code["place"], turn.index))
        at = make.add(code["weight"], make.mul(turn.index, _LONG(LANES)))
        code.fetch("weights", at, 2 * _AHEAD * LANES)
        code.add(counters, code.weights(at), partial(code.load, at=place))
    for line, counter in enumerate(counters):
        code.store(make.load(counter), "sums", _LONG(LANES * line))


def _write_means(code: _Code) -> None:
    make = code.builder
    total, trust, measured, whole = (code.load("sums", _LONG(LANES * line)) for line in range(4))
    within = make.fmul(measured, code.load("reach", code["row"])) if code.has("reach") else measured
    enough = make.fcmp_ordered(">=", within, make.fmul(whole, code.spread("least")))
    mean = make.select(enough, make.fdiv(total, trust), _floats(math.nan))
    code.store(mean, "tile", code["at"])
    with make.if_then(code["sharing"]):
        some = make.fcmp_ordered(">", whole, _floats(0))
        share = make.select(some, make.fdiv(measured, whole), _floats(0))
        code.store(share, "tile", code["at"], TILE)


def _write_restore(code: _Code) -> None:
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


def _write_picks(code: _Code) -> Any:
    make, row = code.builder, code["row"]
    size = code.spread("size", _ints(0))
    within = make.icmp_unsigned("<", code.load("places", row, kind=_INTS), size)
    within = make.bitcast(within, ir.IntType(LANES))
    every, none = (make.icmp_unsigned("==", within, within.type(bits)) for bits in (-1, 0))
    with make.if_then(none):
        code.store(_floats(math.nan), "out", row)
    with make.if_then(every):
        kind, picked = code.context.get_value_type(code.arguments["codes"][0].dtype), _floats(0)
        for lane in range(LANES):
            value = code.load("codes", code.place(row, lane), kind=kind)
            if code.has("values"):
                value = code.load("values", make.zext(value, _LONG), kind=_FLOAT)
            picked = make.insert_element(picked, value, _INT(lane))
        code.store(picked, "out", row)
    return make.or_(every, none)


# fmt: off
@intrinsic  # type: ignore[untyped-decorator]
def sum_runs(
    _: Any, places: Any, place: Any, weights: Any, weight: Any, turns: Any,
    operand: Any, share: Any, quality: Any, sums: Any,
) -> Any:
    """Fill ``sums`` from turns of sixteen runs. Lane 4a + b takes run 4b + a of each turn."""
    return _step(_write_runs, locals())


@intrinsic  # type: ignore[untyped-decorator]
def sum_diagonals(
    _: Any, places: Any, place: Any, weights: Any, weight: Any, turns: Any,
    operand: Any, share: Any, quality: Any, sums: Any,
) -> Any:
    """Fill ``sums`` from turns of sixteen consecutive gates, one for each lane."""
    return _step(_write_diagonals, locals())


@intrinsic  # type: ignore[untyped-decorator]
def divide(
    _: Any, sums: Any, reach: Any, row: Any, least: Any, sharing: Any, tile: Any, at: Any
) -> Any:
    """Put the means in the first line of ``tile``, and if ``sharing`` the shares in its second."""
    return _step(_write_means, locals())


@intrinsic  # type: ignore[untyped-decorator]
def restore(_: Any, tile: Any, at: Any, power: Any, base: Any, dry: Any, floor: Any) -> Any:
    """Take means back to the field's units. A plain one that equals ``dry`` becomes ``floor``."""
    return _step(_write_restore, locals())


@intrinsic  # type: ignore[untyped-decorator]
def pick_alike(_: Any, places: Any, row: Any, size: Any, codes: Any, values: Any, out: Any) -> Any:
    """Pick the rows' gates if all are under ``size``, or NaN if none is. Says whether it did."""
    return _step(_write_picks, locals(), numba.boolean)
# fmt: on


@intrinsic  # type: ignore[untyped-decorator]
def take_ticket(_: Any, counter: Any) -> Any:
    """The next number from a counter that threads share."""

    def write(code: _Code) -> Any:
        place = code.pointer("counter", _LONG(0), _LONG)
        return code.builder.atomic_rmw("add", place, _LONG(1), "monotonic")

    return _step(write, {"counter": counter}, numba.int64)
