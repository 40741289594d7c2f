"""The rules by which radars that see one place share it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lutgrid.arrays import Array
from lutgrid.errors import InputError
from lutgrid.scan.field import USUAL_FLOOR
from lutgrid.weights.scale import Scale

_WEIGHTED = ("distance", "quality")


@dataclass(frozen=True)
class Share:
    """One radar's values in a window of the mosaic, and its claim to each; the higher wins."""

    window: tuple[Any, ...]
    values: Array
    claim: Array
    attrs: dict[str, Any]


def claim(rule: str, layer: Array) -> Array:
    """A radar's claim to each place, from the rule's own layer; if weighted, its weight."""
    if rule == "distance":
        return np.asarray(1 / np.maximum(layer, 1000) ** 2)
    return -layer if rule in ("nearest", "lowest") else layer


def combine(
    shares: Sequence[Share], shape: tuple[int, ...], rule: str
) -> tuple[Array, Array, dict[str, Any]]:
    """The values, the number of the share with the most claim (-1 for none), and attributes."""
    attrs = {name: value for name, value in shares[0].attrs.items() if name != "missing_sweeps"}
    if "radial_velocity" in attrs.get("standard_name", "") and rule not in ("nearest", "lowest"):
        raise InputError(
            "Each radar measures velocity along its own beam, so the values cannot be mixed. "
            "Choose the rule nearest or lowest."
        )
    floor = None
    if "undetect" in attrs:
        floor = attrs["undetect"] = min(share.attrs["undetect"] for share in shares)
    blends = rule in _WEIGHTED and attrs["kind"] not in ("class", "folded")
    scale = Scale(attrs.get("decibel_mean") == "linear", floor, dry=max(floor or 0, USUAL_FLOOR))
    result, source = np.full(shape, np.nan, np.float32), np.full(shape, -1, np.int16)
    best = np.full(shape, -np.inf, np.float32)
    total, weight = np.zeros((2, *shape) if blends else (2,))
    for number, share in enumerate(shares):
        values, claims, window = share.values, share.claim, share.window
        if floor is not None:
            values = np.where(values <= share.attrs["undetect"], -np.inf, values)
            claims = np.maximum(values, floor) if rule == "maximum" else claims
        usable = ~np.isnan(values) & (claims > (0 if rule in _WEIGHTED else -np.inf))
        wins = usable & (claims > best[window])
        for target, new in ((best, claims), (source, np.int16(number)), (result, values)):
            np.copyto(target[window], new, where=wins)
        if blends:
            total[window] += np.where(usable, scale(values) * claims.astype(float), 0)
            weight[window] += np.where(usable, claims, 0)
    if blends:
        with np.errstate(divide="ignore", invalid="ignore"):
            scale.restore((total / weight).astype(np.float32), result)
    elif floor is not None:
        np.maximum(result, floor, out=result)
    return result, source, attrs
