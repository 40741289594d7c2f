"""A user's files by name."""

from pathlib import Path

from lutgrid.atomic import PathLike
from lutgrid.errors import InputError, LutgridError
from lutgrid.limits import check_limit


def canonical(path: PathLike) -> str:
    """The name under which a file is found from any folder."""
    return str(Path(path).absolute())


def read_bytes(path: PathLike, failure: type[LutgridError] = InputError) -> bytes:
    """A user's file, or an error that says why not."""
    try:
        check_limit("bytes", Path(path).stat().st_size, str(path))
        return Path(path).read_bytes()
    except OSError as error:
        raise failure(f"Cannot read {path}: {error.strerror}. Check the path.") from error
