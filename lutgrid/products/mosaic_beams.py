"""A mosaic's ``beam_height`` and ``blockage``: those of the radars that give each value."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from lutgrid.apply.template import Variables
from lutgrid.products.rules import Share, combine

_PLAIN = {"kind": "linear"}
# Claims must be above zero, and the values that stand for them under `maximum` may not be.
_LIFT = np.float32(1000)


def beam_layers(
    shares: Sequence[Share], results: Sequence[xr.Dataset], shape: tuple[int, ...], rule: str
) -> Variables:
    """Those of the two that the radars' results have, joined by the claims of the values.

    Where no radar measures, the blockage is the least of any radar's.
    """
    found: Variables = {}
    for name in ("beam_height", "blockage"):
        if name not in results[0]:
            continue
        layers = [np.atleast_2d(result[name].to_numpy()) for result in results]
        measured = [
            Share(
                share.window,
                np.where(np.isnan(share.values), np.float32(np.nan), layer),
                share.values + _LIFT if share.claim is None else share.claim,
                _PLAIN,
            )
            for share, layer in zip(shares, layers, strict=True)
        ]
        values = combine(measured, shape, rule, 1)[0]
        if name == "blockage":
            pairs = zip(measured, layers, strict=True)
            clearest = [replace(share, values=-layer, claim=None) for share, layer in pairs]
            values = np.where(np.isnan(values), -combine(clearest, shape, "maximum", 1)[0], values)
        found[name] = values, dict(results[0][name].attrs)
    return found
