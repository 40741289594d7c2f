"""Compiling with Numba, and keeping the code on disk if there is anywhere to keep it.

Numba's own cache numbers a function's files through one index, so two processes that compile at
once can take each other's code, and it overlooks a change in another file. Here each file is named
after all that went into it.
"""

import hashlib
import os
import pickle
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


@cache
def _edition() -> str:
    sources = sorted(Path(__file__).parent.glob("*.py"))
    return _digest(b"".join(path.read_bytes() for path in sources))


class _Files:
    """One function's compiled forms. A file that cannot be read or written is done without."""

    def __init__(self, folder: str, name: str) -> None:
        self._folder, self._name = Path(folder), name

    def _path(self, key: Any) -> Path:
        form = _digest(repr((key, numba.__version__, sys.version)).encode())
        return self._folder / f"{self._name}-{_edition()}-{form}.nbc"

    def load(self, key: Any) -> Any:
        with suppress(OSError):
            stored = self._path(key).read_bytes()
            if stored[:16] == _digest(stored[16:]).encode():
                return pickle.loads(stored[16:])
        return None

    def save(self, key: Any, code: Any) -> None:
        path, data = self._path(key), dumps(code)
        draft = path.with_suffix(f".{os.getpid()}-{threading.get_ident()}")
        with suppress(OSError):
            for old in self._folder.glob(f"{self._name}-*"):
                if _edition() not in old.name:
                    old.unlink(missing_ok=True)
            draft.write_bytes(_digest(data).encode() + data)
            draft.replace(path)


class _Cache(FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _Files(self.cache_path, function.__name__)

    def save_overload(self, signature: Any, code: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, code)


def compiled(function: F) -> F:
    """The function, compiled at its first call. It frees the GIL, and may not make arrays."""
    # Without Numba's runtime, nothing counts references to arrays in the inner loops.
    dispatcher = numba.njit(**_OPTIONS, _nrt=False)(function)
    # Numba tries the package's folder and then the user's cache, and raises if neither is writable.
    with suppress(RuntimeError):
        dispatcher._cache = _Cache(function)
    return cast(F, dispatcher)


def helper(function: F) -> F:
    """A function that only compiled ones call."""
    bare = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(F, numba.njit(**_OPTIONS, **bare, forceinline=True)(function))
