"""A radar file's format, from its content, after any gzip or bzip2 is undone."""

import bz2
import gzip
import zlib
from pathlib import Path

from lutgrid.errors import ReadError
from lutgrid.io.files import read_bytes
from lutgrid.limits import check_limit

HDF5 = b"\x89HDF\r\n\x1a\n"
FORMATS = "ODIM_H5, CfRadial, NEXRAD Level II, IRIS, Rainbow, GAMIC, UF and Furuno"
_PIECE = 1 << 24


def content_of(path: Path) -> tuple[bytes, bool]:
    """The file's bytes, decompressed, and whether they were compressed."""
    content = read_bytes(path, ReadError)
    if not content:
        raise ReadError(f"{path} is empty. If it is still being written, try again later.")
    if not content.startswith((b"\x1f\x8b", b"BZh")):
        return content, False
    pieces: list[bytes] = []
    try:
        with bz2.open(path) if content.startswith(b"BZh") else gzip.open(path) as stream:
            while piece := stream.read(_PIECE):
                pieces.append(piece)
                check_limit("bytes", sum(map(len, pieces)), f"{path}, decompressed so far,")
    except (OSError, EOFError, zlib.error) as error:
        raise damaged(path, error) from error
    return b"".join(pieces), True


def damaged(path: object, cause: object) -> ReadError:
    """The error for a file that starts as a radar file does, but cannot be read."""
    return ReadError(
        f"{path} is truncated or damaged ({str(cause).strip() or type(cause).__name__}). If it is "
        "still being written, try again later; otherwise fetch it again."
    )


def not_radar(path: object) -> ReadError:
    """The error for a file of no radar format."""
    return ReadError(f"{path} is not a polar radar file. lutgrid reads {FORMATS}.")


def plain_format(content: bytes) -> str | None:
    """xradar's name for a format that is not HDF5 inside."""
    if content.startswith((b"AR2V", b"ARCHIVE2")):
        return "nexradlevel2"
    if content.startswith(b"CDF"):
        return "cfradial1"
    if content[:64].lstrip().startswith(b"<volume"):
        return "rainbow"
    if content.startswith(b"\x1b\x00"):
        return "iris"
    if b"UF" in (content[:2], content[2:4], content[4:6]):
        return "uf"
    if int.from_bytes(content[2:4], "little") in (3, 10, 103) and content[1] == 0:
        return "furuno"
    return None
