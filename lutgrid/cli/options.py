"""The options that several commands share, and their way into a job's settings."""

import inspect
import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from lutgrid.errors import InputError


def _numbers(text: str) -> list[float]:
    """Numbers between commas, where ``FIRST:LAST:STEP`` stands for a run of them."""
    found: list[float] = []
    try:
        for part in text.lower().replace("x", ",").split(","):
            if ":" not in part:
                found.append(float(part))
                continue
            first, last, step = map(float, part.split(":"))
            count = int((last - first) / step + 1e-9) + 1
            if not 0 < count <= 100_000:
                raise ValueError
            found += [first + step * number for number in range(count)]
    except (ValueError, ArithmeticError):
        raise InputError(f"{text!r} is not numbers such as 500,1000 or 500:10000:500.") from None
    return found


def _pairs(texts: list[str]) -> dict[str, Any]:
    found = {}
    for text in texts:
        name, sign, value = text.partition("=")
        if not sign:
            raise InputError(f"{text!r} is not NAME=VALUE.")
        try:
            found[name] = json.loads(value.lower())
        except ValueError:
            found[name] = value
    return found


@dataclass(frozen=True)
class Shared:
    """An option: the setting or keyword that it fills, and how its value is converted."""

    name: str
    kind: Any
    metavar: str | None
    help: str
    flag: str = ""
    convert: Callable[[Any], Any] = lambda value: value


Three, Four, Texts = tuple[float, float, float], tuple[float, float, float, float], list[str]
READING = (
    Shared(
        "site", Three, "LON LAT ALTITUDE", "The radar's site, in place of the file's.", "", list
    ),
    Shared("blank", str, "MEANING", "A file's one blank code: no-echo (default) or not-measured."),
)
POLYGONS = (
    Shared(
        "basins_crs", str, "CRS", "The CRS of the catchments or the mask, in place of the file's."
    ),
    Shared("id_field", str, "NAME", "The attribute that names a catchment; else its place from 0."),
    Shared("layer", str, "NAME", "The layer of a GeoPackage or zip that has several."),
)
ENCODING = (Shared("encoding", str, "NAME", "The code page of a file that is not Unicode."),)
BASINS = (
    Shared("basins", str, "FILE", "Catchments: Shapefile (zipped too), GeoPackage or GeoJSON."),
    *POLYGONS,
    *ENCODING,
)
GRID = (
    Shared("crs", str, "CRS", "The map's CRS. Without one the grid is centred on the radar."),
    Shared("resolution", str, "SIZE", "The cell size, or X,Y, in the CRS's units.", "", _numbers),
    Shared("extent", Four, "XMIN YMIN XMAX YMAX", "The outer edge of the cells.", "", list),
    Shared("like", str, "RASTER", "Take the grid of a raster or a Cartesian ODIM file."),
)
TARGET = (
    *GRID,
    Shared("area", str, "NAME", "Take an area of a RAVE registry."),
    Shared("registry", str, "DIR", "The folder of RAVE's registries."),
    Shared(
        "origin", tuple[float, float], "X Y", "A radar-centred grid's origin, in metres.", "", list
    ),
    Shared("sample_at", str, "PLACE", "centre (default), or corner as RAVE does."),
    Shared("section", Four, "LON LAT LON LAT", "A vertical section between two points.", "", list),
    Shared("heights", str, "LIST", "Metres above the sea: 500,1000 or 500:9000:500.", "", _numbers),
    Shared("mask", str, "FILE", "Polygons or a raster, outside which cells are left empty."),
    Shared("crop", bool, None, "Shrink the grid to the mask, or to the radar's range."),
    Shared("product", str, "NAME", "ppi, cappi, pcappi, max, echo-top, vil, rate or depth."),
)
PLANNING = (
    Shared("sweep", int, "N", "The sweep, counted from 0, the lowest."),
    Shared(
        "method",
        str,
        "NAME",
        "window, nearest, bilinear, sprint, reorder, barnes, area or quality.",
    ),
    Shared(
        "options", Texts, "NAME=VALUE", "An option of the method; repeatable.", "--option", _pairs
    ),
    Shared("rays", int, "N", "Normalise to N rays from north, not the radar's own."),
    Shared("gate_step", int, "N", "Use one gate in N."),
    Shared("flat_earth", bool, None, "Take a straight beam over a flat earth."),
    Shared("earth_factor", float, "K", "The effective earth radius factor; by default 4/3."),
    Shared(
        "fields", Texts, "NAME", "A field; repeatable. By default the best reflectivity.", "--field"
    ),
)
APPLYING = (
    Shared("exclude", Texts, "RULE", "Gates to leave out, such as 'RHOHV<0.8'; repeatable."),
    Shared(
        "quality", str, "NAME", "Weight gates by this quality field; QIND finds the total index."
    ),
    Shared("no_quality", bool, None, "Use the quality method without a quality field."),
    Shared(
        "kinds", Texts, "FIELD=KIND", "decibel, linear, folded, class or rain.", "--kind", _pairs
    ),
    Shared("decibel_mean", str, "MEAN", "linear (default) or db."),
    Shared(
        "min_measured",
        float,
        "SHARE",
        "The share that must be measured; default 0.5, and any for catchments.",
    ),
    Shared("diagnostics", bool, None, "Add coverage, idist and beam_height."),
)
TOP = (Shared("top_threshold", float, "DBZ", "The echo top's reflectivity; by default 18."),)
RELATION = (
    Shared("zr", str, "A,B", "Z = A R^B, or a preset's name; by default 200,1.6."),
    Shared("kdp", str, "A,B", "Take rain from R = A KDP^B.", "", _numbers),
    Shared("cap", float, "DBZ", "Count higher reflectivity as this, against hail."),
    Shared("threshold", float, "DBZ", "Count lower reflectivity as dry."),
)
RAIN = (
    *RELATION,
    Shared("interval", str, "TIME", "Accumulate into clock-aligned intervals, such as 1h."),
    Shared("max_gap", str, "TIME", "The longest gap between scans to bridge; by default 20min."),
)
NETWORK = (
    Shared(
        "mosaic",
        str,
        "RULE",
        "Join radars by nearest, lowest, maximum, distance or quality.",
        "--rule",
    ),
    Shared("every", str, "TIME", "The step of a series of mosaics; by default 5min or less."),
    Shared("max_age", str, "TIME", "Leave out scans this far from a mosaic's time; default 10min."),
)
TABLE = (Shared("table", str, "TABLE.zarr", "Use this table in place of target options."),)
RECIPE = (Shared("recipe", str, "RECIPE.toml", "Take the products from a recipe."),)
THREADS = (Shared("threads", int, "N", "By default the cores that the process may use."),)
CACHE = (Shared("cache", str, "DIR", "The folder or URL of cached tables."),)
WORKERS = (
    Shared("workers", int, "N", "Local processes; by default one a core, for many items."),
    Shared("scheduler", str, "ADDRESS", "Run on this dask.distributed cluster."),
)

Command = Callable[..., None]


def taking(*groups: tuple[Shared, ...]) -> Callable[[Command], Command]:
    """Give a command shared options. Those that were used reach it as the dict ``given``."""
    options = [option for group in groups for option in group]

    def decorate(command: Command) -> Command:
        def run(**values: Any) -> None:
            taken = [(option, values.pop(option.name)) for option in options]
            used = [(o, v) for o, v in taken if v is not None and v is not False and v != []]
            given = {option.name: option.convert(value) for option, value in used}
            if given.pop("no_quality", False):
                given["quality"] = False
            command(given=given, **values)

        own = [p for p in inspect.signature(command).parameters.values() if p.name != "given"]
        added = [
            inspect.Parameter(
                option.name,
                inspect.Parameter.KEYWORD_ONLY,
                default=False if option.kind is bool else None,
                annotation=Annotated[
                    option.kind if option.kind is bool else option.kind | None,
                    typer.Option(
                        option.flag or f"--{option.name.replace('_', '-')}",
                        metavar=option.metavar,
                        help=option.help,
                    ),
                ],
            )
            for option in options
        ]
        run.__name__, run.__doc__ = command.__name__, command.__doc__
        run.__dict__["__signature__"] = inspect.Signature(own + added)
        run.__annotations__ = {each.name: each.annotation for each in own + added}
        return run

    return decorate
