"""One field of one sweep on its way through the corrections that the options switch on.

A correction is a module of this package with a function ``correct(gates, options)``. It may also
have ``needs(options)``, the names of the other fields that it reads, and ``recorded(options)``,
the attributes that tell of it in a result; by default that is the option's own value.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

import numpy as np

from lutgrid.arrays import Array
from lutgrid.scan.field import Field
from lutgrid.scan.sweep import Sweep
from lutgrid.scan.volume import Volume
from lutgrid.spec.gates import GateOptions
from lutgrid.spec.option import options_of


@dataclass(frozen=True, eq=False)
class Gates:
    """The field ``name`` as corrected so far, and which of its gates count as not measured."""

    scan: Volume
    sweep: Sweep
    name: str
    field: Field
    excluded: Array | None = None

    def without(self, mask: Array | None) -> "Gates":
        """These gates, with those of a boolean mask not measured."""
        if mask is None:
            return self
        return replace(self, excluded=mask if self.excluded is None else mask | self.excluded)


def _steps(options: GateOptions) -> Iterator[tuple[str, Any]]:
    declared = options_of(type(options))
    for name in options.given():
        if step := declared[name].step:
            yield name, import_module(f"lutgrid.corrections.{step}")


def corrected(scan: Volume, sweep: Sweep, name: str, options: GateOptions) -> Gates:
    """A field after every correction. Gates past the end of a short ray are not measured."""
    gates = Gates(scan, sweep, name, sweep.fields[name])
    if sweep.ray_gates is not None and sweep.ray_gates.min() < sweep.shape[1]:
        gates = gates.without(np.arange(sweep.shape[1]) >= sweep.ray_gates[:, None])
    for _, step in _steps(options):
        gates = step.correct(gates, options)
    return gates


def needed_fields(options: GateOptions) -> list[str]:
    """The fields that the corrections read besides the one that they correct."""
    steps = [step for _, step in _steps(options) if hasattr(step, "needs")]
    return [name for step in steps for name in step.needs(options)]


def record(options: GateOptions) -> dict[str, Any]:
    """The attributes by which a result tells of its corrections."""
    attrs: dict[str, Any] = {}
    for name, step in _steps(options):
        own = {name: str(getattr(options, name))}
        attrs |= step.recorded(options) if hasattr(step, "recorded") else own
    return attrs
