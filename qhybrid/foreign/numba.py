"""Compiling kernels with numba, and caching them where that is possible.

With ``cache=True``, numba raises if it finds no folder to write to, and if a cached file is damaged. A
cache only saves time, so here neither stops a run. numba has no public way to that, so this
uses private names of its releases 0.61 to 0.68.
"""

import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching


def njit(*, counts_references: bool = True, **options: Any) -> Callable[[Callable[..., Any]], Any]:
    """``numba.njit`` with those options, and with a cache that cannot fail.

    A kernel that allocates nothing is quicker if it ``counts_references`` to no array.
    """
    options |= {} if counts_references else {"_nrt": False}

    def compiled(function: Callable[..., Any]) -> Any:
        dispatcher = numba.njit(**options)(function)
        with suppress(RuntimeError):  # no folder can be written to, so each process compiles
            dispatcher._cache = _ForgivingCache(function)
        return dispatcher

    return compiled


@cache
def _private_temporary_folder() -> Path | None:
    """Cached kernels are code, so a folder that another user could write to is never used."""
    user = os.getuid() if hasattr(os, "getuid") else None  # on Windows, each user has their own
    try:
        folder = Path(tempfile.gettempdir(), f"qhybrid-kernels-{user or 0}")
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except OSError:
        return None
    is_private = user is None or (status.st_uid == user and not status.st_mode & 0o022)
    return folder if is_private else None


class _TemporaryLocator(caching._SourceFileBackedLocatorMixin, caching._CacheLocator):
    """The last resort: for a read-only install and a user with no home folder."""

    def __init__(self, function: Callable[..., Any], file: str) -> None:
        self._py_file = file
        self._lineno = function.__code__.co_firstlineno

    def get_cache_path(self) -> str:
        if (folder := _private_temporary_folder()) is None:
            raise PermissionError("There is no private temporary folder.")
        return str(folder / self.get_suitable_cache_subpath(self._py_file))


class _Storage(caching.CompileResultCacheImpl):
    _locator_classes = (*caching.CompileResultCacheImpl._locator_classes, _TemporaryLocator)


class _ForgivingCache(caching.FunctionCache):
    _impl_class = _Storage

    def load_overload(self, signature: Any, context: Any) -> Any:
        """None makes numba compile the kernel again."""
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, kernel: Any) -> None:
        # The disk may be full, or the damaged index may have been impossible to replace.
        with suppress(Exception):
            super().save_overload(signature, kernel)
