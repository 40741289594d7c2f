"""Putting off the gridding of Dask-backed fields until their values are wanted."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import dask.array
import numpy as np
from dask.delayed import delayed

from lutgrid.apply.matching import MatchedField
from lutgrid.arrays import Array
from lutgrid.scan.field import Stored
from lutgrid.scan.volume import Volume


def _with_arrays(scan: Volume, arrays: Mapping[tuple[int, str], Array]) -> Volume:
    """The scan with these arrays, by sweep and name, in place of its Dask arrays."""
    sweeps = []
    for number, sweep in enumerate(scan.sweeps):
        fields = dict(sweep.fields)
        for name, field in fields.items():
            if field.stored.deferred is not None:
                stored = Stored(arrays.get((number, name), np.empty(0)), deferred=True)
                fields[name] = replace(field, stored=stored)
        sweeps.append(replace(sweep, fields=fields))
    return replace(scan, sweeps=sweeps)


def lazy_arrays(
    first: MatchedField, count: int, grid: Callable[[Volume], list[Array]]
) -> list[Any]:
    """The ``count`` results of ``grid`` as Dask arrays that depend on the fields it reads."""
    table, scan, choices = first.table, first.scan, first.choices
    names = choices.needs
    used = [cut for cuts in table.spec.geometry.match(scan) for cut in cuts]
    needed = {
        (number, name): field.stored.deferred
        for number, sweep in enumerate(scan.sweeps)
        for name, field in sweep.fields.items()
        if sweep in used and name in names and field.stored.deferred is not None
    }
    bare, keys, shape = _with_arrays(scan, {}), list(needed), table.spec.shape

    def work(*arrays: Array) -> list[Array]:
        filled = _with_arrays(bare, dict(zip(keys, arrays, strict=True)))
        return [values.reshape(shape) for values in grid(filled)]

    results = delayed(work, pure=False, nout=count)(*needed.values())
    return [dask.array.from_delayed(result, shape, np.float32) for result in results]
