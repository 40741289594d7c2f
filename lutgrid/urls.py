"""Names that may be paths or URLs, and the file system behind a URL."""

import os
from typing import Any

from lutgrid.errors import InputError

PathLike = str | os.PathLike[str]


def local(path: PathLike) -> str:
    """The name as text, with a ``file://`` URL as the path that it is."""
    return os.fspath(path).removeprefix("file://").removeprefix("local://")


def is_url(path: PathLike) -> bool:
    """Whether a name is a URL of something that is not a local file."""
    return "://" in local(path)


def file_system(url: PathLike) -> tuple[Any, str]:
    """fsspec's file system for a URL, and the path in it. Its listings are never from memory."""
    import fsspec

    scheme = os.fspath(url).partition("://")[0].rpartition("::")[2]
    if scheme not in fsspec.available_protocols():
        raise InputError(
            f"{url} has the scheme {scheme!r}, which fsspec does not know. Give a path, or a URL "
            "such as s3://bucket/name or https://host/name."
        )
    try:
        system, root = fsspec.url_to_fs(os.fspath(url), use_listings_cache=False)
    except ImportError as error:
        raise InputError(f"{scheme}:// needs a package that is not installed: {error}.") from error
    return system, root
