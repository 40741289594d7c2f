"""Several radars on one grid or one set of catchments, each through its own table."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from lutgrid.apply.template import DatasetTemplate, Variables
from lutgrid.arrays import Array, in_seconds
from lutgrid.errors import InputError, MismatchError, ReadError, require_choice, warn
from lutgrid.geometry.basins import Basins
from lutgrid.geometry.grid import Grid
from lutgrid.planner.request import Request
from lutgrid.products.gridder import Gridder
from lutgrid.products.pieces import Pieces
from lutgrid.products.rules import RULES, Share, claim, combine
from lutgrid.scan.radar_names import RadarNames
from lutgrid.scan.volume import Volume
from lutgrid.table.table import Table

MAX_AGE = "10min"
_SHARED = ("Conventions", "history", "method", "method_options", "beam", "product", "min_measured")


@dataclass(frozen=True)
class _Part:
    scan: Volume
    table: Table
    result: xr.Dataset


class Mosaic:
    """Makes mosaics by one rule. ``expected`` names radars whose absence is to be reported."""

    def __init__(
        self, gridder: Gridder, rule: str, max_age: np.timedelta64, expected: Sequence[str] = ()
    ) -> None:
        require_choice("mosaic rule", rule, RULES)
        request, options = gridder.plan, gridder.options
        if (
            not isinstance(request, Request)
            or not request.fixed_site
            or request.target.kind not in ("grid", "basins")
        ):
            raise InputError(
                "A mosaic needs catchments or a grid with a CRS, and plans its own tables."
            )
        self.rule, self.max_age, self.expected = rule, max_age, tuple(expected)
        self.target, self.pieces = request.target, None
        self.heights = None if gridder.column else request.heights
        self._least = options.min_measured
        self._frame = DatasetTemplate(self.target, self.heights, None)
        if rule == "quality":
            options = replace(options, quality=options.quality or True)
        if isinstance(self.target, Basins):
            self.pieces = Pieces.of(self.target)
            request = replace(request, target=self.pieces.pieces)
            options = replace(options, min_measured=None)
        else:
            request = replace(request, crop=True)
        self.gridder = replace(gridder, plan=request, options=options)

    def _current(
        self, scans: Sequence[Volume], time: np.datetime64
    ) -> tuple[list[Volume], list[str]]:
        """Each radar's scan that is nearest the time, by radar name, and what is left out."""
        roster, nearest = RadarNames(), dict[str, Volume]()
        scans = sorted(scans, key=lambda scan: (scan.site.longitude, scan.site.latitude))
        scans = [replace(scan, radar=roster.label(scan.radar, scan.site)) for scan in scans]
        for scan in sorted(scans, key=lambda scan: (abs(scan.time - time), scan.time)):
            nearest.setdefault(scan.radar, scan)
        kept, there = [], {scan.radar for scan in scans}
        left = [f"{name} is missing" for name in self.expected if name not in there]
        for _, scan in sorted(nearest.items()):
            if abs(scan.time - time) <= self.max_age:
                kept.append(scan)
            else:
                left.append(f"{scan.radar} is stale: its scan is of {scan.time}")
        return kept, left

    def _parts(self, scans: Sequence[Volume], left: list[str]) -> list[_Part]:
        parts = []
        for scan in scans:
            try:
                tables = self.gridder.tables(scan)
                parts.append(_Part(scan, next(iter(tables)), self.gridder.apply(scan, tables)))
            except (InputError, MismatchError, ReadError) as error:
                left.append(f"{scan.radar} cannot be used: {str(error).rstrip('.')}")
        return parts

    def _window(self, part: _Part) -> tuple[Any, ...]:
        own, whole = part.table.target, self.target
        if not (isinstance(own, Grid) and isinstance(whole, Grid)):
            return (...,)
        top = round((whole.extent[3] - own.extent[3]) / whole.resolution[1])
        left = round((own.extent[0] - whole.extent[0]) / whole.resolution[0])
        return ..., slice(top, top + own.shape[0]), slice(left, left + own.shape[1])

    def _share(self, part: _Part, field: xr.DataArray) -> Share:
        values, places = field.to_numpy(), part.table.diagnostics
        layer = values
        if self.rule in ("nearest", "distance"):
            layer = places.distance[: values.size]
        elif self.rule == "lowest":
            altitude = np.float32(part.scan.site.altitude)
            beams = places.sweep_height.reshape(-1, *part.table.target.shape) + altitude
            layer = np.broadcast_to(np.fmin.reduce(beams, axis=0), values.shape)
        elif self.rule == "quality":
            layer = _companion(part.result, str(field.name), "QIND")
        claims = claim(self.rule, layer.reshape(values.shape))
        return Share(self._window(part), values, claims, dict(field.attrs))

    def _variables(self, parts: list[_Part]) -> Variables:
        fields = [
            [each for each in p.result.data_vars.values() if "kind" in each.attrs] for p in parts
        ]
        shape = (*([len(self.heights)] if self.heights else []), *self.target.shape)
        variables: Variables = {}
        # Expected radars keep their numbers when one is absent, so that a series has one legend.
        used = [part.scan.radar for part in parts]
        names = sorted({*self.expected, *used})
        numbers = [names.index(name) for name in used]
        for same in zip(*fields, strict=True):
            name, shares = str(same[0].name), list(map(self._share, parts, same))
            if self.pieces is not None:
                return self._gathered(self.pieces, name, shares, parts)
            values, source, attrs = combine(shares, shape, self.rule)
            label = f"{name}_source_radar" if variables else "source_radar"
            flags = {
                "long_name": f"radar with the most say in {name}",
                "describes": name,
                "flag_values": np.arange(len(names), dtype=np.float32),
                "flag_meanings": " ".join("_".join(each.split()) for each in names),
            }
            variables[name] = values, attrs
            variables[label] = np.array([*numbers, np.nan], np.float32)[source], flags
        return variables

    def _gathered(
        self, pieces: Pieces, name: str, shares: list[Share], parts: list[_Part]
    ) -> Variables:
        if shares[0].attrs["kind"] != "rain":
            raise InputError("Catchments from several radars take rain. Ask for rain=.")
        seen = np.array([part.result["coverage"] for part in parts])
        best = seen.max(axis=0)
        # A radar that sees only part of a piece gives way to one that sees more of it.
        shares = [
            replace(share, values=np.where(own >= best - 0.01, share.values, np.nan))
            for share, own in zip(shares, seen, strict=True)
        ]
        values, _, attrs = combine(shares, best.shape, self.rule)
        values, coverage = pieces.gather(values, best)
        values[coverage < (self._least or 0)] = np.nan
        return {name: (values, attrs), "coverage": (coverage, parts[0].result["coverage"].attrs)}

    def __call__(self, scans: Sequence[Volume], time: np.datetime64 | None = None) -> xr.Dataset:
        """The mosaic at a time, by default that of the newest scan."""
        time = max(scan.time for scan in scans) if time is None else in_seconds(time)
        current, left = self._current(scans, time)
        parts = self._parts(current, left)
        if not parts:
            raise InputError(f"No radar is left for the mosaic at {time}: {'; '.join(left)}.")
        first, sites = parts[0].result.attrs, [part.scan.site for part in parts]
        attrs = {name: first[name] for name in (*_SHARED, "product_parameter") if name in first}
        attrs |= {
            "radars": ", ".join(part.scan.radar for part in parts),
            "mosaic_rule": self.rule,
            "radar_longitude": [site.longitude for site in sites],
            "radar_latitude": [site.latitude for site in sites],
            "fixed_angles": sorted({a for p in parts for a in p.result.attrs["fixed_angles"]}),
        }
        if self._least is not None:
            attrs["min_measured"] = self._least
        if left:
            attrs["left_out"] = "; ".join(left)
            warn(f"Left out of the mosaic at {time}: {attrs['left_out']}.")
        paths = tuple(path for scan in scans for path in scan.paths)
        return self._frame.dataset(time, self._variables(parts), attrs, paths)


def _companion(result: xr.Dataset, name: str, short: str) -> Array:
    for label in (f"{name}_{short}", short):
        if label in result:
            return result[label].to_numpy()
    raise InputError("Column products carry no quality index. Choose another mosaic rule.")
