"""Keeping the credentials among a device's options out of everything that is stored."""

import hashlib
import re
from collections.abc import Iterator, Mapping
from typing import Any

HIDDEN = "(not stored)"
_SECRET_KEY = re.compile(
    r"token|secret|pass(word|wd|phrase)|pwd|credential|auth|cookie|header|cert|session|service"
    r"|provider|(api|access|private|_|^)key",
    re.IGNORECASE,
)
#: In an address, what stands before the host or after the path.
_ADDRESS_SECRETS = re.compile(r"(?<=://)[^/@\s]+(?=@)|(?<=\?)\S*=\S*")
#: Text like this may be a credential under a key that does not say so.
_OPAQUE = re.compile(r"(?=.*\d)[\w+=.-]{32,}")


def without_secrets(options: Any) -> Any:
    """A copy in which each credential is replaced, so that a renewed one is also the same run."""
    if isinstance(options, Mapping):
        return {
            key: HIDDEN if _SECRET_KEY.search(str(key)) else without_secrets(value)
            for key, value in options.items()
        }
    if type(options) in (list, tuple):
        return [without_secrets(value) for value in options]
    if not isinstance(options, str):
        return options
    if _OPAQUE.fullmatch(options):
        return f"(text with the hash {hashlib.sha256(options.encode()).hexdigest()[:16]})"
    return _ADDRESS_SECRETS.sub(HIDDEN, options) if "://" in options else options


def scrubbed(message: str, options: Any) -> str:
    """``message`` without the credentials among ``options``, which a plugin's error may repeat."""
    for secret in _secrets(options):
        message = message.replace(secret, HIDDEN)
    return message


def _secrets(options: Any, *, hidden: bool = False) -> Iterator[str]:
    if isinstance(options, Mapping):
        for key, value in options.items():
            yield from _secrets(value, hidden=hidden or bool(_SECRET_KEY.search(str(key))))
    elif isinstance(options, list | tuple):
        for value in options:
            yield from _secrets(value, hidden=hidden)
    elif isinstance(options, str) and options and (hidden or without_secrets(options) != options):
        yield options
