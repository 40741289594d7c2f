"""The members of a tar or a zip, read in place. Nothing is ever written under a member's name."""

import bz2
import gzip
import lzma
import tarfile
import tempfile
import weakref
import zipfile
from contextlib import ExitStack
from typing import IO, Any

from lutgrid.limits import check_limit

SUFFIXES = (".zip", ".tar", ".tgz", ".tbz2", ".tar.gz", ".tar.bz2", ".tar.xz")
_PACKINGS: dict[bytes, Any] = {b"\x1f\x8b\x08": gzip.open, b"BZh": bz2.open, b"\xfd7z": lzma.open}
_ZIP = (b"PK\x03", b"PK\x05")


def _by_name(members: list[tuple[str, Any]]) -> dict[str, Any]:
    """Each member under a name of its own: a repeated one stands in a numbered folder."""
    found: dict[str, Any] = {}
    for number, (name, member) in enumerate(members):
        found[f"{number:06}/{name}" if name in found else name] = member
    return found


class Archive:
    """An open archive, which takes over its file. ``sizes`` has each plain member's bytes."""

    def __init__(self, file: IO[bytes], name: str) -> None:
        with ExitStack() as stack:
            start = stack.enter_context(file).read(262)
            file.seek(0)
            self._members: dict[str, Any]
            start = b"" if start.endswith(b"ustar") else start[:3]
            if start in _ZIP:
                zipped = stack.enter_context(zipfile.ZipFile(file))
                self._open: Any = zipped.open
                self._members = _by_name(
                    [(e.filename, e) for e in zipped.infolist() if not e.is_dir()]
                )
                self.sizes = {name: each.file_size for name, each in self._members.items()}
            else:
                if start in _PACKINGS:
                    # A packed tar can only be read from its start, so it is unpacked once, into a
                    # file that has no name and goes with the process.
                    packed = _PACKINGS[start](file)
                    file = stack.enter_context(tempfile.TemporaryFile())
                    while piece := packed.read(1 << 24):
                        check_limit("bytes", file.tell() + len(piece), f"{name}, unpacked so far,")
                        file.write(piece)
                    file.seek(0)
                tar = stack.enter_context(tarfile.open(fileobj=file, mode="r:"))
                self._open = tar.extractfile
                self._members = _by_name([(each.name, each) for each in tar if each.isfile()])
                # tarfile stops without a word at a header that it cannot read.
                file.seek(tar.offset)
                if file.read(tarfile.BLOCKSIZE) != bytes(tarfile.BLOCKSIZE):
                    raise OSError(f"it is damaged or cut short after {len(self._members)} files")
                self.sizes = {name: each.size for name, each in self._members.items()}
            self.close = weakref.finalize(self, stack.pop_all().close)

    def read(self, member: str) -> bytes:
        """One member's bytes."""
        if member not in self.sizes:
            raise FileNotFoundError(2, "The archive has no such member")
        check_limit("bytes", self.sizes[member], member)
        with self._open(self._members[member]) as file:
            return bytes(file.read(self.sizes[member]))
