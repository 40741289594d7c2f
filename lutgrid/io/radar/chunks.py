"""The names of NEXRAD Level II live chunks."""

import re

_NAME = re.compile(r"(.*\d{8}[-_]\d{6})[-_](\d{1,3})[-_]([SIE])(?:\.\w+)?", re.DOTALL)


def chunk_of(name: str) -> tuple[str, int, str] | None:
    """A live chunk's volume, number and role (S, I or E), or None if the name is not a chunk's.

    The volume is the name up to the number, folder included, since the rest names no radar.

    >>> chunk_of("KLOT/585/20220601-120000-007-I")
    ('KLOT/585/20220601-120000', 7, 'I')
    """
    found = _NAME.fullmatch(name)
    return (found[1], int(found[2]), found[3]) if found else None
