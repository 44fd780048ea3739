"""Writing files so that a crash leaves the old file or the new one, never half of either."""

import json
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from qhybrid.errors import FormatError, InputError


def _sibling(path: Path) -> Path:
    return path.with_name(f".{path.name[:100]}.{uuid.uuid4().hex[:8]}.tmp")


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another path.") from None


def require_writable(path: str | os.PathLike[str]) -> Path:
    """Fail now, rather than after the work, if ``path`` cannot be written."""
    target = Path(path)
    if target.exists() and not target.is_file():
        raise InputError(f"Cannot write {target}: it is not a regular file. Choose another path.")
    with _explained(target):
        probe = _sibling(target.resolve())
        probe.touch()
        probe.unlink()
    return target


def write_atomically(path: str | os.PathLike[str], text: str) -> None:
    """Replace the file at ``path`` in one step."""
    target = require_writable(path).resolve()
    draft = _sibling(target)
    with _explained(target):
        try:
            with draft.open("w", encoding="utf-8", newline="", errors="backslashreplace") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def plain(value: Any) -> Any:
    """``value`` in JSON's own types. What JSON cannot hold becomes its text."""
    if isinstance(value, dict):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(entry) for entry in value]
    if isinstance(value, set | frozenset):
        return sorted(map(plain, value), key=str)
    if hasattr(value, "__array__"):
        return np.asarray(value).tolist()
    if callable(value):
        return f"<{getattr(value, '__qualname__', type(value).__qualname__)}>"
    return value if value is None or isinstance(value, str | int | float) else str(value)


def read_versioned(path: str | os.PathLike[str], kind: str, newest: int) -> dict[str, Any]:
    """A stored JSON object of the format ``kind``, in a version that this release reads."""
    try:
        content = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise FormatError(f"Cannot read {path}: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise FormatError(f"{path} is not a {kind} file: it is not JSON ({error}).") from None
    if not isinstance(content, dict) or content.get("format") != kind:
        raise FormatError(f"{path} is not a {kind} file.")
    if content.get("version") not in range(1, newest + 1):
        raise FormatError(
            f"{path} has format version {content.get('version')!r}, and this release reads up to "
            f"{newest}. Upgrade qhybrid."
        )
    return content
