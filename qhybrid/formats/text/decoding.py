"""From a path or a stream to text: decompression, workbooks, encodings and line ends."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import sys
import unicodedata
import zlib
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import IO, Any

from qhybrid.errors import FormatError, TooLargeError
from qhybrid.formats.options import ReadOptions
from qhybrid.formats.text.source import Source, shown
from qhybrid.formats.text.unread import refuse_if_foreign_bytes
from qhybrid.formats.text.workbook import sheet_as_text
from qhybrid.support import limits
from qhybrid.support.notes import CodePageNote
from qhybrid.support.types import FilePath

_COMPRESSED: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
_WRAPPERS = {".gz", ".bz2", ".xz", ".txt"}
_GUESSED = "not UTF-8, so read as Windows-1252; if names look wrong, give --text-encoding"
_MOST_NESTED = 3
#: What a file takes as Python's lists and strings.
_PARSED_BYTES_PER_BYTE, _PARSED_BYTES_PER_LINE = 40, 400
#: The marks of UTF-32 come first, because one begins like UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_REPLACED = {"\r\n": "\n", "\r": "\n", "\ufeff": "", "\u200b": "", "\xa0": " ", "\u202f": " "}


def open_source(path: FilePath | IO[Any], options: ReadOptions) -> Source:
    """Read a path, ``"-"`` for standard input, or an open file."""
    name, data = _read(path)
    for _ in range(_MOST_NESTED):
        opener = next((o for magic, o in _COMPRESSED.items() if data.startswith(magic)), None)
        if opener is not None:
            try:
                data = _read_limited(opener(io.BytesIO(data)), name)
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise FormatError(f"{name}: the compressed data is damaged: {error}.") from None
    refuse_if_foreign_bytes(data, name)
    notes: list[str] = []
    is_workbook = data.startswith(b"PK\x03\x04")
    if is_workbook:
        text = sheet_as_text(data, name, options.sheet)
    else:
        text = _decode(data, name, options.text_encoding, notes)
    for old, new in _REPLACED.items():
        text = text.replace(old, new)
    text = unicodedata.normalize("NFC", text)  # an accent has two spellings, but a node has one
    text = text.rstrip("\x1a\x00")  # the end-of-file mark of DOS, and padding
    if "\x00" in text:
        raise FormatError(f"{name} is not text. Save an old .xls workbook as .xlsx or CSV.")
    if not text.strip():
        raise FormatError(f"{name} is empty.")
    suffixes = [suffix for suffix in Path(name.lower()).suffixes if suffix not in _WRAPPERS]
    used = {"sheet" if is_workbook else "text_encoding"}
    return Source(name, suffixes[-1] if suffixes else "", text, options, notes, used)


def _read(path: Any) -> tuple[str, bytes]:
    if isinstance(path, str) and path == "-":
        return "standard input", _read_limited(sys.stdin.buffer, "standard input")
    if hasattr(path, "read"):
        name = str(getattr(path, "name", "the stream"))
        return name, _read_limited(path, name)
    if not isinstance(path, str | os.PathLike):
        raise FormatError(f"read takes a path or an open file, not a {type(path).__name__}.")
    name = os.fspath(path)
    try:
        with open(name, "rb") as file:
            _require_size(os.fstat(file.fileno()).st_size, name)
            return name, _read_limited(file, name)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise FormatError(f"Cannot read {name}: {reason}. Check the path.") from None


def _require_size(size: int, name: str) -> None:
    if size > limits.MAX_FILE_BYTES:
        limit = limits.MAX_FILE_BYTES / 2**20
        raise TooLargeError(f"{name} holds more than the limit of {limit:,.0f} MiB, uncompressed.")


def _read_limited(file: IO[bytes], name: str) -> bytes:
    """All of a stream, stopping as soon as it is past a limit."""
    pieces, size, lines = [], 0, 0
    while piece := file.read(2**20):
        pieces.append(piece.encode(errors="replace") if isinstance(piece, str) else piece)
        size, lines = size + len(pieces[-1]), lines + pieces[-1].count(b"\n")
        _require_size(size, name)
        need = max(_PARSED_BYTES_PER_BYTE * size, _PARSED_BYTES_PER_LINE * lines)
        limits.require_memory(
            need, f"Reading just the first {size / 2**20:,.0f} MiB of {name}", "Use a smaller file."
        )
    return b"".join(pieces)


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark declares."""
    return next((codec for mark, codec in _MARKS if data.startswith(mark)), None)


def _decode(data: bytes, name: str, encoding: str | None, notes: list[str]) -> str:
    declared = re.match(rb"<\?xml[^>]*encoding=[\"'](?!utf)([\w-]+)", data, re.IGNORECASE)
    codec = (
        marked_encoding(data)
        or encoding
        or _unmarked_utf16(data)
        or (declared and declared[1].decode())
    )
    try:
        return data.decode(codec or "utf-8")
    except LookupError:
        raise FormatError(f"{name}: there is no text encoding called {codec!r}.") from None
    except UnicodeError as error:
        if codec:
            raise FormatError(
                f"{name} is not {codec} text ({error}). Give --text-encoding."
            ) from None
    notes.append(CodePageNote(_GUESSED))
    text = data.decode(errors="surrogateescape")  # what is not UTF-8 becomes lone surrogates
    return text.translate({0xDC00 + byte: _windows_character(byte) for byte in range(128, 256)})


def require_legible(source: Source, labels: Sequence[Hashable]) -> None:
    """Refuse names that the guess of a code page has garbled. In a comment, it does no harm.

    Accented letters stand apart in a word, whereas Cyrillic and East Asian text fills whole words.
    """
    is_guessed = any(isinstance(note, CodePageNote) for note in source.notes)
    if is_guessed and not isinstance(labels, range):
        for label in map(str, labels):
            if re.search(r"[^\x00-\x7f]{4}", label):
                cause = (
                    f"the name {shown(label)} is not UTF-8. Give --text-encoding, such as cp1251."
                )
                raise source.error(None, cause)


def _windows_character(byte: int) -> str:
    """Windows reads the five bytes that its code page leaves out as Latin-1."""
    return bytes([byte]).decode("cp1252", errors="ignore") or chr(byte)


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = (data[first:400:2] for first in (0, 1))
    for codec, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > len(high) / 2 > 2 * low.count(0):
            return codec
    return None
