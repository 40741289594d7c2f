"""One field of one sweep on its way through the corrections that the options switch on.

A correction is a module of this package with a function ``correct(gates, options)``. It may also
have these functions:

- ``opened(options)``, its option's value with mistakes refused and files read, once for a job;
- ``needs(options, scan)``, the names of the other fields that it reads;
- ``recorded(options)``, the attributes that tell of it in a result, by default the option's value.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

import numpy as np

from lutgrid.arrays import Array
from lutgrid.scan.coding import Coding
from lutgrid.scan.field import Field, Stored
from lutgrid.scan.sweep import Sweep
from lutgrid.scan.volume import Volume
from lutgrid.spec.gates import GateOptions
from lutgrid.spec.option import options_of

# The fields of one scan that have been corrected, by sweep and name.
Done = dict[tuple[Sweep, str], "Gates"]


@dataclass(frozen=True, eq=False)
class Gates:
    """The field ``name`` as corrected so far, and which of its gates count as not measured.

    ``replaced`` marks the gates whose echo was not weather.
    """

    scan: Volume
    sweep: Sweep
    name: str
    field: Field
    excluded: Array | None = None
    replaced: Array | None = None
    done: Done | None = None

    def without(self, mask: Array | None) -> "Gates":
        """These gates, with those of a boolean mask not measured."""
        if mask is None:
            return self
        return replace(self, excluded=mask if self.excluded is None else mask | self.excluded)

    def values(self) -> Array:
        """A new array of the values, with NaN for excluded gates."""
        values = self.field.values
        if self.excluded is not None:
            np.copyto(values, np.nan, where=self.excluded)
        return values

    def holding(self, values: Array) -> "Gates":
        """These gates with other values."""
        field = replace(self.field, stored=Stored(values), coding=Coding(), steps=())
        return replace(self, field=field)


def _steps(options: GateOptions) -> Iterator[tuple[str, Any]]:
    declared = options_of(type(options))
    for name in options.given():
        if step := declared[name].step:
            yield name, import_module(f"lutgrid.corrections.{step}")


def corrected(
    scan: Volume, sweep: Sweep, name: str, options: GateOptions, done: Done | None = None
) -> Gates:
    """A field after every correction. Gates past the end of a short ray are not measured.

    Calls for one scan and one set of options may share ``done``, so that no work is repeated.
    """
    done = {} if done is None else done
    if (sweep, name) not in done:
        gates = Gates(scan, sweep, name, sweep.fields[name], done=done)
        if sweep.ray_gates is not None and sweep.ray_gates.min() < sweep.shape[1]:
            gates = gates.without(np.arange(sweep.shape[1]) >= sweep.ray_gates[:, None])
        for _, step in _steps(options):
            gates = step.correct(gates, options)
        # Without the link back, the arrays are freed as soon as the scan is gridded.
        done[sweep, name] = replace(gates, done=None)
    return done[sweep, name]


def opened(options: GateOptions) -> dict[str, Any]:
    """The options to put in place of those given: checked, and with their files read."""
    return {name: step.opened(options) for name, step in _steps(options) if hasattr(step, "opened")}


def needed_fields(options: GateOptions, scan: Volume | None = None) -> list[str]:
    """The fields that the corrections read besides the one that they correct.

    No value is read, but a scan that cannot be corrected is refused.
    """
    if scan is None:
        opened(options)
        return []
    steps = [step for _, step in _steps(options) if hasattr(step, "needs")]
    return [name for step in steps for name in step.needs(options, scan)]


def record(options: GateOptions) -> dict[str, Any]:
    """The attributes by which a result tells of its corrections."""
    attrs: dict[str, Any] = {}
    for name, step in _steps(options):
        own = {name: str(getattr(options, name))}
        attrs |= step.recorded(options) if hasattr(step, "recorded") else own
    return attrs
