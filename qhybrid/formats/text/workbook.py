"""One sheet of an xlsx workbook as tab-separated text, which the table formats then read."""

import csv
import io
import warnings
import zipfile
from typing import Any

from qhybrid.errors import FormatError, QHybridError, TooLargeError
from qhybrid.support import limits
from qhybrid.support.lazy import LazyModule

# With defusedxml installed, which qhybrid requires, openpyxl refuses XML entities.
openpyxl = LazyModule("openpyxl")

#: A sheet can put one cell far from all others, which costs nothing until its rows are filled in.
_MOST_CELLS = 50_000_000


def sheet_as_text(data: bytes, name: str, sheet: Any) -> str:
    """The named sheet, or the only one that holds a table. Row k becomes line k."""
    try:
        size = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist())
        if size > limits.MAX_FILE_BYTES:
            raise TooLargeError(f"{name} unpacks to {size:,} bytes, which is past the limit.")
        limits.require_memory(10 * size, f"Reading {name}", "Use a smaller file.")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            wanted = [s for s in book.worksheets if sheet is None or s.title == str(sheet)]
            texts = {s.title: text for s in wanted if (text := _text(s, name)).strip()}
    except QHybridError:
        raise
    except Exception as error:  # openpyxl lets the errors of zip, XML and its own checks through
        raise FormatError(f"{name} is not a readable xlsx workbook: {error!r}.") from None
    tables = {title: text for title, text in texts.items() if "\t" in text}  # not a sheet of notes
    texts = tables or texts
    if len(texts) > 1 or not wanted:
        raise FormatError(f"{name} has the sheets {book.sheetnames}. Choose one with --sheet.")
    return next(iter(texts.values()), "")


def _text(sheet: Any, name: str) -> str:
    sheet.reset_dimensions()  # the declared size may be wrong
    text, cells = io.StringIO(), 0
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for row in sheet.iter_rows(values_only=True):
        cells += max(len(row), 40)
        if cells > _MOST_CELLS:
            raise TooLargeError(f"{name} spans more than {_MOST_CELLS:,} cells. Save it as CSV.")
        writer.writerow(row if any(cell is not None for cell in row) else [])
    return text.getvalue()
