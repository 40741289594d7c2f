"""Text files as people save them, in whatever encoding."""

import codecs
import re

from lutgrid.atomic import PathLike
from lutgrid.errors import InputError, warn
from lutgrid.io.files import read_bytes

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def evident_encoding(content: bytes) -> str | None:
    """The Unicode encoding that the bytes themselves show, if any."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:400]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        content.decode()
    except UnicodeDecodeError:
        return None
    return "utf-8"


def decode(content: bytes, path: PathLike, encoding: str | None) -> str:
    """The text, with plain line ends. Bytes that are not Unicode are taken as Windows-1252."""
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a workbook or an archive, not text. Save it as text (CSV).")
    encoding = encoding or evident_encoding(content)
    if encoding is None:
        encoding = "cp1252"
        warn(
            f"{path} is not Unicode, so it is read as Windows-1252. If names look wrong, give "
            "the code page with --encoding, or save the file as UTF-8."
        )
    try:
        text = content.decode(encoding)
    except (UnicodeDecodeError, LookupError) as error:
        raise InputError(
            f"{path} cannot be read as {encoding} ({error}). Give its encoding with --encoding, "
            "or save it as UTF-8."
        ) from error
    return (
        text.lstrip("\ufeff")
        .rstrip("\x1a")
        .replace("\0", "")
        .replace("\r\n", "\n")
        .replace("\r", "\n")
    )


def decode_xml(content: bytes, path: PathLike) -> str:
    """An XML file's text, without its declaration."""
    # An editor may save in another encoding and leave the declaration as it was.
    declared = re.search(rb"encoding=[\"']([\w-]+)", content[:200])
    legacy = declared[1].decode() if declared and b"utf" not in declared[1].lower() else "latin-1"
    text = decode(content, path, evident_encoding(content) or legacy)
    return re.sub(r"<\?xml.*?\?>", "", text, count=1)


def read_text(path: PathLike, encoding: str | None = None) -> str:
    """A text file's content."""
    return decode(read_bytes(path), path, encoding)
