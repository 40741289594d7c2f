"""A mosaic's ``coverage``, ``beam_height`` and ``blockage``: those of each value's radars."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from lutgrid.apply.template import Variables
from lutgrid.products.rules import Share, combine

_PLAIN = {"kind": "linear"}
# Claims must be above zero, and the values that stand for them under `maximum` may not be.
_LIFT = np.float32(1000)
# Whether more of a layer is better, or less.
_BETTER = {"coverage": 1, "blockage": -1}


def beam_layers(
    shares: Sequence[Share], results: Sequence[xr.Dataset], shape: tuple[int, ...], rule: str
) -> Variables:
    """Those of the three that the radars' results have, joined by the claims of the values.

    Where no radar measures, the coverage is the most of any radar's, and the blockage the least.
    Catchments have a coverage of their own, which is a share of their area.
    """
    found: Variables = {}
    for name in ("coverage", "beam_height", "blockage"):
        if name not in results[0] or (name == "coverage" and "basin" in results[0].dims):
            continue
        layers = [
            result[name].to_numpy().reshape(share.values.shape)
            for result, share in zip(results, shares, strict=True)
        ]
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
        attrs = dict(results[0][name].attrs)
        if sign := _BETTER.get(name):
            pairs = zip(measured, layers, strict=True)
            own = [replace(share, values=sign * layer, claim=None) for share, layer in pairs]
            values = np.where(np.isnan(values), sign * combine(own, shape, "maximum", 1)[0], values)
        if name == "coverage":
            # The first radar's name for the field need not be the mosaic's.
            values, attrs = np.nan_to_num(values), {"long_name": "measured share", "units": "1"}
        found[name] = values, attrs
    return found
