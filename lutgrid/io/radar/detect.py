"""A radar file's format, from its content, after any gzip or bzip2 is undone."""

import bz2
import io
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from isal import igzip

from lutgrid.arrays import Array
from lutgrid.errors import LutgridError, ReadError
from lutgrid.limits import check_limit
from lutgrid.scan.field import Stored

HDF5 = b"\x89HDF\r\n\x1a\n"
FORMATS = (
    "ODIM_H5, CfRadial, NEXRAD Level II and III, IRIS, Rainbow, GAMIC, UF, DWD's DX and Furuno"
)
_PIECE = 1 << 24
# Formats that are known but not read: the full name, and the way to one that is.
_CONVERT = {
    "bufr": ("BUFR", "Convert it to ODIM_H5 with OPERA's bufr2odim, or ask its provider for that"),
    "mdv": ("MDV", "Convert it to CfRadial with RadxConvert, or give pyart.io.read_mdv's Radar"),
    "chill": ("CSU-CHILL", "Give pyart.io.read_chl's Radar, or write that as CfRadial"),
    "cinrad": ("CINRAD", "Convert it to CfRadial with pycwr"),
    "edge": ("EDGE netCDF", "Give pyart.aux_io.read_edge_netcdf's Radar, or write it as CfRadial"),
    "cdm": ("Unidata CDM netCDF", "Give the Level II file, or pyart.io.read_nexrad_cdm's Radar"),
    "dorade": ("DORADE", "Convert it to CfRadial with RadxConvert"),
    "rapic": ("Rapic", "Convert it to CfRadial with RadxConvert"),
    "compress": ("Unix compress (.Z)", "Unpack it first, with gzip -d"),
}
# A bulletin's heading, after the start character and sequence number of a broadcast.
HEADING = rb"(?:\x01\s*\d{3,5}\s*)?[A-Z]{4}\d\d [A-Z0-9]{4} \d{6}(?: [A-Z]{3})?\r*\n"
_SIGNS = {
    "nexrad2": rb"AR2V|ARCHIVE2|....BZh[1-9]1AY&SY",
    "bufr": rb"(?:.{0,10}?" + HEADING + rb")?BUFR",
    "nexrad3": HEADING + rb"[A-Z0-9 ]{4,6}\r*\n|\x00.{17}\xff\xff.{10}\x00",
    "dx": rb"DX\d{15}BY",
    "rainbow": rb"(?:\xef\xbb\xbf)?\s*(?:<\?xml[^>]*>\s*)?<(?:volume|product)\b",
    "mdv": rb"\x00\x00\x03\xf8\x00\x00\x37\x3e",
    "chill": rb"\x04\x00\xa8\x5a",
    "cinrad": rb"RSTM",
    "dorade": rb"(?:COMM|SSWB|VOLD).?.?\x00\x00",
    "rapic": rb"/IMAGE:|COUNTRY: ",
    "compress": rb"\x1f\x9d",
    "iris": rb"\x1b\x00",
    "uf": rb"(?:..){0,2}UF",
    "furuno": rb".\x00[\x03\x0a\x67]\x00",
}


def unpacked(content: bytes, name: str) -> bytes:
    """A file's bytes without any outer gzip or bzip2."""
    if not content:
        raise ReadError(f"{name} is empty. If it is still being written, try again later.")
    if not content.startswith((b"\x1f\x8b", b"BZh")):
        return content
    pieces: list[bytes] = []
    opener: Any = bz2.open if content.startswith(b"BZh") else igzip.open
    with reading(name), opener(io.BytesIO(content)) as stream:
        while piece := stream.read(_PIECE):
            pieces.append(piece)
            check_limit("bytes", sum(map(len, pieces)), f"{name}, decompressed so far,")
    return b"".join(pieces)


def damaged(path: object, cause: object) -> ReadError:
    """The error for a file that starts as a radar file does, but cannot be read."""
    return ReadError(
        f"{path} is truncated or damaged ({str(cause).strip() or type(cause).__name__}). If it is "
        "still being written, try again later; otherwise fetch it again."
    )


def cartesian(path: object, what: str) -> ReadError:
    """The error for a finished product in a format that can also hold polar scans."""
    return ReadError(
        f"{path} is {what}, a finished Cartesian or other product. lutgrid grids polar scans: "
        "give the scan that it was made from."
    )


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Turn whatever a reader raises into a :class:`ReadError` that names the file."""
    try:
        yield
    except LutgridError as error:
        if name in str(error) and isinstance(error, ReadError):
            raise
        raise ReadError(str(error) if name in str(error) else f"{name}: {error}") from error
    except Exception as error:
        # A reader that meets broken bytes may raise anything.
        raise damaged(name, error) from error


def lazily(name: str, load: Callable[[], Array]) -> Stored:
    """A field's array that is unpacked on first use, and fails as reading its file would."""
    return Stored(reading(name)(load))


def refusal(name: str, form: str | None) -> ReadError:
    """The error for a file of a format that is not read, or of none."""
    if form not in _CONVERT:
        return ReadError(f"{name} is not a polar radar file. lutgrid reads {FORMATS}.")
    title, remedy = _CONVERT[form]
    return ReadError(f"{name} is in the {title} format, which lutgrid does not read. {remedy}.")


def hdf5_format(file: Any) -> str | None:
    """The format of an open h5py file."""
    if "scan0" in file:
        return "gamic"
    if "what" in file and "where" in file:
        return "odim"
    if "sweep_start_ray_index" in file or "sweep_group_name" in file:
        return "cfradial"
    # Some of a volume's sweeps, saved by themselves, keep their numbers.
    if any(re.fullmatch(r"sweep_\d+", str(name)) for name in file):
        return "cfradial"
    return "edge" if "TypeName" in file.attrs and "Azimuth" in file else None


def plain_format(content: bytes) -> str | None:
    """The format of a file that is not HDF5 inside."""
    if content.startswith(b"CDF"):
        if b"sweep_start_ray" in content:
            return "cfradial"
        if b"cdm_data_type" in content and b"radialR" in content:
            return "cdm"
        return "edge" if b"TypeName" in content and b"Azimuth" in content else None
    return next((form for form, sign in _SIGNS.items() if re.match(sign, content, re.DOTALL)), None)
