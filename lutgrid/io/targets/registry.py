"""RAVE's registries of areas and of projections, two XML files side by side."""

import os
from pathlib import Path
from xml.etree import ElementTree

from lutgrid.atomic import PathLike, write_bytes
from lutgrid.errors import InputError, unknown
from lutgrid.geometry.crs import proj_string
from lutgrid.geometry.grid import Grid
from lutgrid.io.files import read_bytes
from lutgrid.io.text import decode_xml

AREAS, PROJECTIONS = "area_registry.xml", "projection_registry.xml"


def _paths(registry: PathLike | None) -> tuple[Path, Path]:
    place = Path(registry or os.environ.get("LUTGRID_REGISTRY") or ".")
    areas = place if place.suffix.lower() == ".xml" or place.is_file() else place / AREAS
    return areas, areas.with_name(PROJECTIONS)


def _parse(path: Path, root: str) -> ElementTree.Element:
    if not path.exists():
        raise InputError(
            f"There is no {path}. Give the folder of {AREAS} and {PROJECTIONS} with --registry, "
            "or in LUTGRID_REGISTRY."
        )
    text = decode_xml(read_bytes(path), path)
    parser = ElementTree.XMLParser(target=ElementTree.TreeBuilder(insert_comments=True))
    try:
        tree = ElementTree.fromstring(text, parser)
    except ElementTree.ParseError as error:
        raise InputError(f"{path} is not well-formed XML ({error}). Mend that line.") from error
    if tree.tag != root:
        raise InputError(f"{path} starts with <{tree.tag}>, but a registry starts with <{root}>.")
    return tree


def _by_id(parent: ElementTree.Element, tag: str) -> dict[str, ElementTree.Element]:
    return {each.get("id", "").strip(): each for each in parent.iter(tag)}


def _entry(path: Path, tag: str, name: str) -> ElementTree.Element:
    entries = _by_id(_parse(path, f"{tag}s"), tag)
    if name not in entries:
        raise unknown(tag, name, entries)
    return entries[name]


def read_area(name: str, registry: PathLike | None = None) -> Grid:
    """A named area. ``registry`` is the folder of both files, or the area registry itself.

    >>> lutgrid.write_area("home", lutgrid.Grid.around(scan, crs=3812, resolution=4000), "rave")
    >>> lutgrid.read_area("home", "rave").resolution
    (4000.0, 4000.0)
    """
    areas, projections = _paths(registry)
    args = _by_id(_entry(areas, "area", name), "arg")
    values = {key: (arg.text or "").strip() for key, arg in args.items()}
    try:
        projection, columns, rows = values["pcs"], int(values["xsize"]), int(values["ysize"])
        dx, dy = (float(values.get(key) or values["scale"]) for key in ("xscale", "yscale"))
        west, _, _, north = map(float, values["extent"].split(","))
    except (KeyError, ValueError) as error:
        raise InputError(
            f"The area {name!r} in {areas} is incomplete or wrong ({error}). It needs pcs, xsize, "
            "ysize, a scale and an extent of four numbers."
        ) from error
    projdef = " ".join(
        _entry(projections, "projection", projection).findtext("projdef", "").split()
    )
    # As in RAVE, the north-west corner and the sizes decide where an extent disagrees.
    extent = west, north - rows * dy, west + columns * dx, north
    return Grid(crs=projdef, extent=extent, resolution=(dx, dy))


def _add(
    parent: ElementTree.Element, tag: str, text: str = "", **attrs: str
) -> ElementTree.Element:
    child = ElementTree.SubElement(parent, tag, attrs)
    child.text = text
    return child


def _save(path: Path, root: ElementTree.Element) -> None:
    ElementTree.indent(root)
    write_bytes(path, ElementTree.tostring(root, "iso-8859-1", xml_declaration=True) + b"\n")


def write_area(name: str, grid: Grid, registry: PathLike, *, description: str = "") -> None:
    """Add or replace an area, and add its projection if the registry lacks it.

    >>> lutgrid.write_area("home", lutgrid.Grid.around(scan, crs=3812), "rave")
    """
    if grid.crs is None:
        raise InputError("A registry's area needs a CRS, which a radar-centred grid lacks.")
    paths = _paths(registry)
    areas, projections = (
        _parse(path, tag) if path.exists() else ElementTree.Element(tag)
        for path, tag in zip(paths, ("areas", "projections"), strict=True)
    )
    given, known = grid.crs.srs, _by_id(projections, "projection")
    projdef = given.replace(" +type=crs", "") if given.startswith("+") else proj_string(grid.crs)
    same = [
        key
        for key, each in known.items()
        if each.findtext("projdef", "").split() == projdef.split()
    ]
    projection = same[0] if same else name
    if not same:
        while projection in known:
            projection += "_"
        entry = _add(projections, "projection", id=projection)
        _add(entry, "description", grid.crs.name)
        _add(entry, "projdef", projdef)
        _save(paths[1], projections)
    for old in [each for each in areas if each.get("id", "").strip() == name]:
        areas.remove(old)
    area = _add(areas, "area", id=name)
    _add(area, "description", description or name)
    definition = _add(area, "areadef")
    _add(definition, "arg", projection, id="pcs")
    for axis, size, scale in zip("xy", grid.shape[::-1], grid.resolution, strict=True):
        _add(definition, "arg", str(size), id=f"{axis}size", type="int")
        _add(definition, "arg", repr(scale), id=f"{axis}scale", type="float")
    _add(definition, "arg", ", ".join(map(repr, grid.extent)), id="extent", type="sequence")
    _save(paths[0], areas)
