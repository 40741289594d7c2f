"""Telling a file that ends early, in formats whose readers would give what is there in silence."""

import io
import struct
from collections.abc import Callable


def _nexrad(content: bytes) -> bool:
    """Compressed records follow the 24-byte header, each after its length."""
    if content[28:31] != b"BZh":
        return True
    place = 24
    while place + 4 <= len(content):
        place += 4 + abs(struct.unpack_from(">i", content, place)[0])
    return place == len(content)


def _uf(content: bytes) -> bool:
    """Each record gives its length in words, between optional Fortran record markers."""
    marker, place = content.index(b"UF"), 0
    order = ">" if content[marker + 4] == 0 else "<"
    while content[place + marker : place + marker + 2] == b"UF" and place + marker + 4 <= len(
        content
    ):
        place += 2 * marker + 2 * max(
            2, struct.unpack_from(f"{order}H", content, place + marker + 2)[0]
        )
    rest = content[place:]
    return place <= len(content) and not 0 < len(rest) < 4 and not rest.strip(b"\0")


def _iris(content: bytes) -> bool:
    """The product header gives the size of the file."""
    return len(content) >= int.from_bytes(content[4:8], "little")


def _netcdf3(content: bytes) -> bool:
    """The C library reads zeros past the end of a classic file, where scipy's reader stops."""
    from scipy.io import netcdf_file

    if content[:4] in (b"CDF\x01", b"CDF\x02"):
        netcdf_file(io.BytesIO(content)).close()
    return True


_CHECKS: dict[str, Callable[[bytes], bool]] = {
    "nexradlevel2": _nexrad,
    "uf": _uf,
    "iris": _iris,
    "rainbow": lambda content: content.rstrip().endswith(b"</BLOB>"),
    "cfradial1": _netcdf3,
}


def require_whole(engine: str, content: bytes) -> None:
    """Raise ValueError if the content stops in the middle of a record."""
    if engine in _CHECKS and not _CHECKS[engine](content):
        raise ValueError("it ends in the middle of a record")
