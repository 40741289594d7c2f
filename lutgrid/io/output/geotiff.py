"""Cloud-optimised GeoTIFF: a float32 band for each variable and level.

GDAL works out the keys that state the CRS. The tiles are packed here, several times faster, and
laid out as OGC 21-026 asks: every directory first, then the tiles from the smallest image up.
"""

import struct
from functools import lru_cache
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape, quoteattr

import numpy as np
import pyproj
import xarray as xr

from lutgrid.apply.results import grid_of, time_of
from lutgrid.arrays import Array
from lutgrid.errors import InputError
from lutgrid.geometry.crs import unit_length, unwrapped
from lutgrid.io.output.deflate import deflated

TILE = 512
# TIFF's types of value, and the bytes of one of each.
_TEXT, _SHORT, _LONG, _DOUBLE, _LONG8 = 2, 3, 4, 12, 16
_FORMS = {_TEXT: "u1", _SHORT: "<u2", _LONG: "<u4", _DOUBLE: "<f8", _LONG8: "<u8"}
_GEO_KEYS = (34735, 34736, 34737)
_LAYOUT = (
    b"LAYOUT=IFDS_BEFORE_DATA\nBLOCK_ORDER=ROW_MAJOR\nBLOCK_LEADER=SIZE_AS_UINT4\n"
    b"BLOCK_TRAILER=LAST_4_BYTES_REPEATED\nKNOWN_INCOMPATIBLE_EDITION=NO\n "
)
_CLASSIC_BYTES = 2**32 - 2**24
_METRES_OFF = 10

# Each tag's type and values, by its number.
Tags = dict[int, tuple[int, Any]]


def _misplaces(stated: str, wkt: str, extent: tuple[float, ...]) -> bool:
    """Whether the CRS that GDAL reads back moves a corner, having lost ``+axis`` or ``+R_A``."""
    crs = pyproj.CRS(wkt)
    if crs.equals(stated, ignore_axis_order=True):
        return False
    x, y = np.meshgrid(extent[::2], extent[1::2])
    east, north = pyproj.Transformer.from_crs(crs, stated, always_xy=True).transform(x, y)
    there = np.isfinite(east)
    moved = np.hypot(unwrapped(crs, east[there], x[there]) - x[there], (north - y)[there])
    return bool((moved * unit_length(crs) > _METRES_OFF).any())


@lru_cache(maxsize=256)
def _geo_keys(wkt: str, extent: tuple[float, ...]) -> Tags:
    """The tags that state a CRS, from a file of one cell that GDAL writes."""
    import rasterio

    cell = {"width": 1, "height": 1, "count": 1, "dtype": "uint8", "endianness": "little"}
    with rasterio.Env(GDAL_PAM_ENABLED="NO"), rasterio.MemoryFile() as memory:
        memory.open(driver="GTiff", crs=wkt, transform=rasterio.Affine.scale(2), **cell).close()
        content = bytes(memory.getbuffer())
        with memory.open() as file:
            if file.crs is None or _misplaces(file.crs.to_wkt(version="WKT2_2019"), wkt, extent):
                raise InputError("GeoTIFF has no way to state this CRS. Write .nc, .zarr or .h5.")
    tags, (start,) = {}, struct.unpack_from("<I", content, 4)
    for entry in range(struct.unpack_from("<H", content, start)[0]):
        place = start + 2 + 12 * entry
        tag, kind, count, offset = struct.unpack_from("<HHII", content, place)
        if tag in _GEO_KEYS:
            inline = count * np.dtype(_FORMS[kind]).itemsize <= 4
            tags[tag] = (
                kind,
                np.frombuffer(content, _FORMS[kind], count, place + 8 if inline else offset),
            )
    return tags


def _text(text: str) -> tuple[int, Any]:
    return _TEXT, np.frombuffer(text.encode(errors="replace") + b"\0", np.uint8)


def _metadata(attrs: dict[Any, Any], bands: list[tuple[str, Array, dict[Any, Any]]]) -> str:
    """The attributes of the result and its bands. GDAL keeps their text escaped twice."""
    items = [(name, "", value) for name, value in attrs.items()]
    for number, (label, _, own) in enumerate(bands):
        sample = f' sample="{number}"'
        items += [(name, sample, value) for name, value in own.items()]
        items.append(("UNITTYPE", f'{sample} role="unittype"', own.get("units", "")))
        items.append(("DESCRIPTION", f'{sample} role="description"', label))
    lines = [
        f"<Item name={quoteattr(str(name))}{more}>{escape(escape(str(value)))}</Item>"
        for name, more, value in items
    ]
    return "\n".join(["<GDALMetadata>", *lines, "</GDALMetadata>"]).replace("\0", "")


def _halved(image: Array) -> Array:
    """An overview picks cells, since a mean would be wrong for decibels, velocities and classes."""
    for axis, size in enumerate(image.shape[:2]):
        half = (size + 1) // 2
        picked = ((np.arange(half) + 0.5) * (size / half)).astype(int)
        image = image.take(picked, axis)
    return image


def _directory(tags: Tags, place: int, big: bool, last: bool) -> bytes:
    """One image's tags for a place in the file, then the values too long to stand in them."""
    word, width = ("Q", 8) if big else ("I", 4)
    head, tail = struct.pack("<Q" if big else "<H", len(tags)), b""
    end = place + len(head) + len(tags) * (4 + 2 * width) + width
    for tag, (kind, given) in sorted(tags.items()):
        values = np.asarray(given, _FORMS[kind])
        content = values.tobytes()
        head += struct.pack(f"<HH{word}", tag, kind, values.size)
        if len(content) <= width:
            head += content.ljust(width, b"\0")
        else:
            head += struct.pack(f"<{word}", end + len(tail))
            tail += content + b"\0" * (len(content) % 2)
    return head + struct.pack(f"<{word}", 0 if last else end + len(tail)) + tail


def _image_tags(image: Array) -> Tags:
    rows, columns, bands = image.shape
    tags: Tags = {256: (_LONG, columns), 257: (_LONG, rows), 42113: _text("nan")}
    # Bits, Deflate, grey, bands, bands interleaved, the tiles' sides, and floating point.
    shorts = {258: [32] * bands, 259: 8, 262: 1, 277: bands, 284: 1, 322: TILE, 323: TILE}
    shorts |= {339: [3] * bands} | ({338: [0] * (bands - 1)} if bands > 1 else {})
    return tags | {tag: (_SHORT, value) for tag, value in shorts.items()}


def _write(path: Path, images: list[Array], own: Tags) -> None:
    packed = [
        deflated(
            [
                image[top : top + TILE, left : left + TILE]
                for top in range(0, image.shape[0], TILE)
                for left in range(0, image.shape[1], TILE)
            ],
            (TILE, TILE, image.shape[2]),
        )
        for image in images
    ]
    sizes = [np.array(list(map(len, tiles))) for tiles in packed]
    big = sum(each.sum() for each in sizes) > _CLASSIC_BYTES
    ghost = b"GDAL_STRUCTURAL_METADATA_SIZE=%06d bytes\n%b" % (len(_LAYOUT), _LAYOUT)
    ghost += b"\0" * (len(ghost) % 2)
    start = (
        struct.pack("<HHHQ", 43, 8, 0, 16 + len(ghost))
        if big
        else struct.pack("<HI", 42, 8 + len(ghost))
    )

    def header(first_tile: int) -> bytes:
        content = b"II" + start + ghost
        for number, image in enumerate(images):
            # Each tile stands between its size and its last four bytes.
            before = first_tile + sum((each + 8).sum() for each in sizes[number + 1 :])
            offsets = before + np.cumsum(sizes[number] + 8) - sizes[number] - 4
            tags = _image_tags(image) | ({254: (_LONG, 1)} if number else own)
            tags |= {324: (_LONG8 if big else _LONG, offsets), 325: (_LONG, sizes[number])}
            content += _directory(tags, len(content), big, image is images[-1])
        return content

    with path.open("wb") as file:
        file.write(header(len(header(0))))
        for tiles in reversed(packed):
            for tile in tiles:
                file.writelines([struct.pack("<I", len(tile)), tile, tile[-4:]])


def write_geotiff(path: Path, dataset: xr.Dataset) -> None:
    """Write a result on a grid."""
    grid, time, bands = grid_of(dataset), time_of(dataset), []
    tags = _geo_keys(grid.crs_at(None).srs, grid.extent)
    for name in dataset.data_vars:
        variable = dataset.variables[name]
        z = dataset.variables.get("z")
        heights = [None] if z is None or not set(z.dims) <= set(variable.dims) else np.ravel(z)
        if variable.dims[-2:] != ("y", "x") or variable.size != len(heights) * np.prod(grid.shape):
            raise InputError(
                f"{name} has the axes {variable.dims}, and a GeoTIFF holds y, x and perhaps z. "
                "Select from it, drop it, or write .nc."
            )
        planes = variable.to_numpy().reshape(-1, *grid.shape)
        for height, level in zip(heights, planes, strict=True):
            bands.append(
                (str(name) if height is None else f"{name} at {height:g} m", level, variable.attrs)
            )
    levels = [level for _, level, _ in bands]
    images = [np.stack(levels, axis=-1) if levels[1:] else levels[0][..., None]]
    while max(images[-1].shape[:2]) > TILE:
        images.append(_halved(images[-1]))
    tags = tags | {
        306: _text(f"{time.item():%Y:%m:%d %T}"),
        33550: (_DOUBLE, [*grid.resolution, 0]),
        33922: (_DOUBLE, [0, 0, 0, grid.extent[0], grid.extent[3], 0]),
        42112: _text(_metadata(dataset.attrs | {"time": f"{time}Z"}, bands)),
    }
    _write(path, images, tags)
