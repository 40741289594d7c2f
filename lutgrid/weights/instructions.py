"""Writing LLVM's instructions for vectors of sixteen, which Numba's own loops do not give.

LLVM splits such a vector into whatever the processor has, so they hold for any of them.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils

LANES, RUN = 16, 4

FLOAT, INT, LONG = ir.FloatType(), ir.IntType(32), ir.IntType(64)
FLOATS, INTS = ir.VectorType(FLOAT, LANES), ir.VectorType(INT, LANES)
_ROOT_HALF = int(np.float32(math.sqrt(0.5)).view(np.int32))
_SMALLEST = float(np.finfo(np.float32).smallest_normal)
# 10 log10(m) is this series in s = (m - 1) / (m + 1), within 2e-7 for m from 0.7 to 1.42.
_SERIES = [20 / math.log(10) / power for power in (1, 3, 5, 7)]


def floats(value: float) -> Any:
    return ir.Constant(FLOATS, [value] * LANES)


def ints(value: int) -> Any:
    return ir.Constant(INTS, [value] * LANES)


@dataclass
class Code:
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
        place = self.builder.gep(data, [self.builder.add(at, LONG(by))])
        return self.builder.bitcast(place, kind.as_pointer())

    def load(self, name: str, at: Any, by: int = 0, kind: Any = FLOATS) -> Any:
        return self.builder.load(self.pointer(name, at, kind, by), align=1)

    def store(self, vector: Any, name: str, at: Any, by: int = 0) -> None:
        self.builder.store(vector, self.pointer(name, at, FLOATS, by), align=4)

    def shuffle(self, first: Any, second: Any, picks: Sequence[int]) -> Any:
        mask = ir.Constant(ir.VectorType(INT, len(picks)), list(picks))
        return self.builder.shuffle_vector(first, second, mask)

    def spread(self, name: str, like: Any = None) -> Any:
        one = self.builder.insert_element(like or floats(0), self[name], INT(0))
        return self.shuffle(one, one, [0] * LANES)

    def place(self, at: Any, by: int = 0) -> Any:
        return self.builder.zext(self.load("places", at, by, INT), LONG)

    def weights(self, at: Any, by: int = 0) -> Any:
        """Sixteen weights, which are float32 or the bits of float16."""
        make = self.builder
        if self.arguments["weights"][0].dtype == numba.float32:
            return self.load("weights", at, by)
        triple, _, features = self.context.codegen().magic_tuple()
        if {"+f16c", "+avx"} <= set(features.split(",")) or triple.startswith(("aarch64", "arm64")):
            halves = self.load("weights", at, by, ir.VectorType(ir.HalfType(), LANES))
            return make.fpext(halves, FLOATS)
        # Elsewhere LLVM would call a library that is not there. No weight is subnormal.
        bits = make.zext(self.load("weights", at, by, ir.VectorType(ir.IntType(16), LANES)), INTS)
        return make.fmul(make.bitcast(make.shl(bits, ints(13)), FLOATS), floats(2.0**112))

    def runs(self, places: Sequence[Any], name: str) -> Any:
        """Four gates from each of four places."""
        a, b, c, d = (self.load(name, at, kind=ir.VectorType(FLOAT, RUN)) for at in places)
        return self.shuffle(self.shuffle(a, b, range(8)), self.shuffle(c, d, range(8)), range(16))

    def counters(self) -> list[Any]:
        """Four sums that start at 0, of which two are one where there is no quality."""
        fresh = [cgutils.alloca_once_value(self.builder, floats(0)) for _ in range(4)]
        return fresh if self.has("quality") else [fresh[0], fresh[2], *fresh[2:]]

    def fetch(self, name: str, at: Any, by: int) -> None:
        """Have the processor start on memory that is wanted soon. Any address is safe."""
        place = self.pointer(name, at, ir.IntType(8), by)
        kind = ir.FunctionType(ir.VoidType(), [place.type, INT, INT, INT])
        call = cgutils.get_or_insert_function(self.builder.module, kind, "llvm.prefetch.p0")
        self.builder.call(call, [place, INT(0), INT(3), INT(1)])

    def add(self, counters: list[Any], weight: Any, gates: Callable[[str], Any]) -> None:
        """Count one weight a lane. Padding weighs 0, so even an infinite gate under it is NaN."""
        make = self.builder
        present = make.fmul(weight, gates("share")) if self.has("share") else weight
        trust = make.fmul(present, gates("quality")) if self.has("quality") else present
        product = make.fmul(trust, gates("operand"))
        measured = make.fcmp_ordered("ord", product, product)
        terms = dict(zip(counters, (product, trust, present, weight), strict=True))
        for counter, term in terms.items():
            before = make.load(counter)
            after = make.fadd(before, term)
            whole = counter is counters[-1]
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
        make, one = self.builder, floats(1)
        small = make.fcmp_ordered("<", power, floats(_SMALLEST))
        bits = make.bitcast(make.select(small, make.fmul(power, floats(2**24)), power), INTS)
        octaves = make.ashr(make.sub(bits, ints(_ROOT_HALF)), ints(23))
        rest = make.bitcast(make.sub(bits, make.shl(octaves, ints(23))), FLOATS)
        octaves = make.select(small, make.sub(octaves, ints(24)), octaves)
        s = make.fdiv(make.fsub(rest, one), make.fadd(rest, one))
        square, series = make.fmul(s, s), floats(_SERIES[-1])
        for term in _SERIES[-2::-1]:
            series = make.fadd(make.fmul(series, square), floats(term))
        whole = make.fmul(make.sitofp(octaves, FLOATS), floats(10 * math.log10(2)))
        level, floor = make.fadd(whole, make.fmul(series, s)), self.spread("floor")
        above = make.fcmp_ordered(">", level, floor)
        echo = make.and_(above, make.fcmp_ordered(">", power, floats(0)))
        finite = make.fcmp_ordered("<", power, floats(math.inf))
        return make.select(finite, make.select(echo, level, floor), power)


def step(write: Callable[[Code], Any], given: dict[str, Any], result: Any = numba.void) -> Any:
    """What Numba wants of an intrinsic whose arguments have the ``given`` types."""
    kinds = {name: numba.types.unliteral(kind) for name, kind in given.items() if name != "_"}

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = dict(zip(kinds, zip(signature.args, values, strict=True), strict=True))
        return write(Code(context, builder, arguments)) or context.get_dummy_value()

    return result(*kinds.values()), build
