"""Several radars on one grid or one set of catchments, each through its own table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from lutgrid.apply.lonlat import with_lonlat
from lutgrid.apply.results import time_of
from lutgrid.apply.template import DatasetTemplate, Variables
from lutgrid.arrays import Array
from lutgrid.corrections.gates import record
from lutgrid.errors import InputError, MismatchError, ReadError, warn
from lutgrid.geometry.basins import Basins
from lutgrid.geometry.grid import Grid
from lutgrid.geometry.mesh import Window
from lutgrid.geometry.points import Points
from lutgrid.planner.request import Request
from lutgrid.products.gridder import Gridder
from lutgrid.products.mosaic_beams import beam_layers
from lutgrid.products.pieces import Pieces
from lutgrid.products.rules import Share, combine, precedence
from lutgrid.scan.kinds import best_reflectivity
from lutgrid.scan.volume import Volume
from lutgrid.table.table import Table
from lutgrid.threads import thread_count

# The attributes of the first radar's result that hold for the mosaic too.
_SHARED = (
    "Conventions history method method_options beam product product_parameter min_measured "
    "sweep terrain terrain_checksum max_blockage"
)
# Past this many, tables are held in the kernel's small form alone, and loaded one by one.
MANY_RADARS = 31
# Which radar leads in which cell, for the last few sets of tables.
_NETWORKS = 4
_precedences: dict[Any, list[Array]] = {}


@dataclass(frozen=True)
class _Layer:
    """One field of one radar, in the result of the table that served it."""

    scan: Volume
    table: Table
    result: xr.Dataset
    name: str

    @property
    def attrs(self) -> dict[Any, Any]:
        return self.result.variables[self.name].attrs

    @property
    def meaning(self) -> tuple[str, ...]:
        """What must be alike in the fields that a mosaic joins."""
        quantity = self.scan.quantities.get(self.name, "") if self.attrs["kind"] != "rain" else ""
        return quantity, self.attrs["kind"], self.attrs["units"]


# Each radar's layers, by their names in the mosaic.
_Radars = list[dict[str, _Layer]]


class Mosaic:
    """Makes mosaics by one rule. The ``expected`` radars keep their numbers, and are missed."""

    def __init__(self, gridder: Gridder, expected: Sequence[str] = ()) -> None:
        request, spec = gridder.plan, gridder.spec
        if (
            not isinstance(request, Request)
            or not isinstance(request.target, Grid | Basins | Points)
            or not request.target.on_earth
        ):
            raise InputError(
                "A mosaic needs catchments or a grid with a CRS, and plans its own tables."
            )
        if request.target.own_times is not None:
            raise InputError("Points with times take the radar nearest in time. Use sample.")
        self.rule, self.expected = spec.mosaic.mosaic or "nearest", tuple(expected)
        self.target, self.pieces = request.target, None
        self.heights = None if spec.values.is_column else request.heights
        self._least, self._named = spec.values.min_measured, bool(spec.values.fields)
        self._threads = thread_count(gridder.runtime.threads)
        self._template = DatasetTemplate(self.target, self.heights, None)
        if self.rule == "quality":
            spec = spec.but(quality=spec.gates.quality or True)
        if isinstance(self.target, Basins):
            self.pieces = Pieces.of(self.target)
            request, spec = replace(request, target=self.pieces.pieces), spec.but(min_measured=None)
        elif isinstance(self.target, Grid):
            request = replace(request, crop=True)
        self.gridder = replace(gridder, plan=request, spec=spec)

    def _layers(self, scans: Sequence[Volume], left: list[str]) -> _Radars:
        radars: _Radars = []
        for scan in sorted(scans, key=lambda scan: scan.radar):
            try:
                results = list(self.gridder.results(scan))
            except (InputError, MismatchError, ReadError) as error:
                left.append(f"{scan.radar} cannot be used: {str(error).rstrip('.')}")
                continue
            layers = {
                str(name): _Layer(scan, table, result, str(name))
                for table, result in results
                for name, variable in result.data_vars.items()
                if "kind" in variable.attrs
            }
            radars.append(layers)
            for layer in layers.values() if len(scans) > MANY_RADARS else ():
                # What the rule needs is taken first, since it may come from the matrix.
                if self.rule == "lowest":
                    self._measure(layer)
                for factor in layer.table.factors:
                    factor.shed(self._threads)
        return radars

    def _joined(self, radars: _Radars, left: list[str]) -> _Radars:
        """The radars whose fields mean the same, with those under one set of names.

        With no field named, each radar gives its best one, and reflectivities join whatever their
        names. Any other field joins only those of its own name.
        """
        firsts = [next(iter(own.values())) for own in radars]
        best = best_reflectivity({each.name: each.meaning[0] for each in firsts})
        if best and not self._named:
            labels = [best if each.meaning[0] == "reflectivity" else each.name for each in firsts]
            radars = [{label: each} for label, each in zip(labels, firsts, strict=True)]
        holds = [{name: each.meaning for name, each in own.items()} for own in radars]
        usual = max(holds, key=lambda own: (best in own, holds.count(own)))
        for own, first in zip(holds, firsts, strict=True):
            if own != usual:
                has, wanted = (
                    ", ".join(f"{name} ({' '.join(what[1:])})" for name, what in each.items())
                    for each in (own, usual)
                )
                left.append(f"{first.scan.radar} has {has}, and the mosaic is of {wanted}")
        return [own for own, meaning in zip(radars, holds, strict=True) if meaning == usual]

    def _window(self, layer: _Layer) -> Window:
        """Where a layer lies in the mosaic. Pieces of catchments lie in one row."""
        own, whole = layer.table.target, self.target
        if not (isinstance(own, Grid) and isinstance(whole, Grid)):
            return slice(0, 1), slice(0, own.shape[0])
        top = round((whole.extent[3] - own.extent[3]) / whole.resolution[1])
        left = round((own.extent[0] - whole.extent[0]) / whole.resolution[0])
        return slice(top, top + own.shape[0]), slice(left, left + own.shape[1])

    def _measure(self, layer: _Layer) -> Array:
        """Each cell's distance from the radar, or the height of the lowest beam over it."""
        diagnostics, shape = layer.table.diagnostics, (1, *layer.table.target.shape)[-2:]
        if self.rule != "lowest":
            return diagnostics.distance.reshape(shape)
        beams = diagnostics.lowest_beam.reshape(-1, *shape) + np.float32(layer.scan.site.altitude)
        return np.asarray(beams if self.heights else beams[0])

    def _claims(self, layers: list[_Layer], windows: list[Window]) -> Sequence[Array | None]:
        if self.rule == "maximum":
            return [None] * len(layers)
        if self.rule == "quality":
            return [_in_rows(layer, _companion(layer, "QIND")) for layer in layers]
        if self.rule == "distance":
            return [1 / np.maximum(self._measure(layer), 1000) ** 2 for layer in layers]
        radars = [(layer.table.checksum, layer.scan.site.altitude) for layer in layers]
        key = self.rule, bool(self.heights), *radars
        if (claims := _precedences.get(key)) is None:
            measures = list(map(self._measure, layers))
            depth = np.broadcast_shapes(*(each.shape[:-2] for each in measures))
            measures = [np.broadcast_to(each, depth + each.shape[-2:]) for each in measures]
            claims = _precedences[key] = precedence(windows, measures, self._threads)
            for old in list(_precedences)[:-_NETWORKS]:
                _precedences.pop(old, None)
        return claims

    def _shares(self, layers: list[_Layer], numbers: list[int]) -> list[Share]:
        windows, shares = list(map(self._window, layers)), []
        for layer, window, claim, number in zip(
            layers, windows, self._claims(layers, windows), numbers, strict=True
        ):
            values = _in_rows(layer, layer.result.variables[layer.name].to_numpy())
            claims = None if claim is None else np.broadcast_to(claim, values.shape)
            shares.append(Share(window, values, claims, dict(layer.attrs), number))
        return shares

    def _variables(self, radars: _Radars, used: list[str]) -> Variables:
        shape = (*([len(self.heights)] if self.heights else []), *self.target.shape)
        variables: Variables = {}
        beams: Variables = {}
        names = sorted({*self.expected, *used})
        asked = self.gridder.spec.values.fields
        for name in asked if set(asked) == set(radars[0]) else radars[0]:
            layers = [own[name] for own in radars]
            shares = self._shares(layers, list(map(names.index, used)))
            if self.pieces is not None:
                return self._gathered(self.pieces, shares, layers)
            plane = (*shape[:-1], 1, shape[-1]) if isinstance(self.target, Points) else shape
            values, source, attrs = combine(shares, plane, self.rule, self._threads)
            values, source = values.reshape(shape), source.reshape(shape)
            label = f"{name}_source_radar" if variables else "source_radar"
            flags = {
                "long_name": f"radar with the most say in {name}",
                "describes": name,
                "flag_values": np.arange(len(names), dtype=np.float32),
                "flag_meanings": " ".join("_".join(each.split()) for each in names),
            }
            renamed = {"long_name": name} if layers[0].name != name else {}
            variables |= {name: (values, attrs | renamed), label: (source, flags)}
            beams = beams or beam_layers(shares, [each.result for each in layers], plane, self.rule)
        return variables | {name: (own.reshape(shape), its) for name, (own, its) in beams.items()}

    def _gathered(self, pieces: Pieces, shares: list[Share], layers: list[_Layer]) -> Variables:
        if shares[0].attrs["kind"] != "rain":
            raise InputError("Catchments from several radars take rain. Ask for rain=.")
        seen = np.array([layer.result["coverage"] for layer in layers])
        best = seen.max(axis=0)
        # A radar that sees only part of a piece gives way to one that sees more of it.
        shares = [
            replace(share, values=np.where(own >= best - 0.01, share.values, np.nan))
            for share, own in zip(shares, seen, strict=True)
        ]
        values, _, attrs = combine(shares, (1, best.size), self.rule, 1)
        values, coverage = pieces.gather(values[0], best)
        values[coverage < (self._least or 0)] = np.nan
        own = layers[0].result["coverage"].attrs
        found = {layers[0].name: (values, attrs), "coverage": (coverage, own)}
        results = [layer.result for layer in layers]
        for name, (layer, own) in beam_layers(shares, results, (1, best.size), self.rule).items():
            weights = np.ones_like(best) if name == "blockage" else best
            found[name] = pieces.gather(layer[0], weights)[0], own
        return found

    def __call__(
        self, scans: Sequence[Volume], time: np.datetime64, left_out: Mapping[str, str]
    ) -> xr.Dataset:
        """The mosaic of one scan a radar. ``left_out`` says why other radars have none."""
        there = {scan.radar for scan in scans}
        absent = {name: "is missing" for name in self.expected if name not in there} | {**left_out}
        left = [f"{name} {why}" for name, why in absent.items()]
        radars = self._layers(scans, left)
        if not radars:
            raise InputError(f"No radar is left for the mosaic at {time}: {'; '.join(left)}.")
        radars = self._joined(radars, left)
        firsts = [next(iter(own.values())) for own in radars]
        first, used = firsts[0].result.attrs, [layer.scan.radar for layer in firsts]
        attrs = {name: first[name] for name in _SHARED.split() if name in first}
        attrs |= record(self.gridder.spec.gates) | {
            "radars": ", ".join(used),
            "mosaic_rule": self.rule,
            "radar_longitude": [layer.scan.site.longitude for layer in firsts],
            "radar_latitude": [layer.scan.site.latitude for layer in firsts],
            "fixed_angles": sorted({a for p in firsts for a in p.result.attrs["fixed_angles"]}),
        }
        if self._least is not None:
            attrs["min_measured"] = self._least
        if left:
            attrs["left_out"] = "; ".join(left)
            warn(f"Left out of the mosaic at {time}: {attrs['left_out']}.")
        paths = tuple(path for scan in scans for path in scan.paths)
        if "nominal_time" in first:
            # Rain comes as long after the mosaic's time as the radars' sweeps after their own.
            lags = [(time_of(each.result) - each.scan.time).astype(int) for each in firsts]
            attrs["nominal_time"] = f"{time}Z"
            time = time + np.timedelta64(round(np.median(lags)), "s")
        result = self._template.dataset(time, self._variables(radars, used), attrs, paths)
        return with_lonlat(result) if self.gridder.spec.values.lonlat else result


def _companion(layer: _Layer, short: str) -> Array:
    for label in (f"{layer.name}_{short}", short):
        if label in layer.result:
            return layer.result[label].to_numpy()
    raise InputError("Column products carry no quality index. Choose another mosaic rule.")


def _in_rows(layer: _Layer, values: Array) -> Array:
    """A layer's values with rows and columns last. Points and pieces lie in one row."""
    return values if len(layer.table.target.shape) == 2 else values[..., None, :]
