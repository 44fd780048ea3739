"""Files that qhybrid does not read, each named with its way out."""

import io
import re
import zipfile

from qhybrid.errors import FormatError
from qhybrid.formats.text.source import Source

#: A pattern at the start of the text, and what to say of it.
_TEXTS = {
    r"version https?://git-lfs": "this is a Git LFS pointer, and not the data. Fetch the file "
    "itself with 'git lfs pull'.",
    r"<(?:!doctype html|html)": "this is a web page, and not the data. Download the raw file.",
    r"<\?xml|<\w+[\s>][^<]*<\w+[\s>/]": "this XML is neither GraphML nor GEXF, so it is not "
    "read. Save it as one of those, or as CSV.",
    r"\{\s*\(": "this is a Python dict, which is not read. Write a row 'i,j,value' for each entry, "
    "or pass the dict to qhybrid.Ising or qhybrid.CustomProblem.",
    r'\{\s*["}]|\[\s*[\[{]|\[\s*[-\d"][^\]]*,[^\]]*,': "this is JSON, which is not read unless "
    "it is a model of dimod's. Save it as CSV, or load it in Python and pass it to a problem.",
    r"(?:\*.*\n\s*)*(?:\* *#variable=|(?:min: *)?[+-]?\d+ +~?x\d+\b[^;]*;)": "this is a "
    "pseudo-Boolean (OPB) file, which is not read. Convert it to LP, MPS or WCNF.",
    r"(?:[#!%].*\n\s*)*\S.*\n\s*(?:[#!%].*\n\s*)*[LDCQ][CBMIG][NBLDCQ]\b.*\n\s*(?:[#!%].*\n\s*)*"
    r"(?:min|max)imi[sz]e\b": "this is a QPLIB file, which is not read. QPLIB offers its instances as "
    "LP files too, so download that one.",
    r"[gb]\d+(?: \d+)+\s*#\s*problem": "this is an AMPL .nl file, which is not read. Have your "
    "modelling tool write LP or MPS.",
    r"(?:strict\s+)?(?:di)?graph\s+[^\n{]*\{": "this is Graphviz's DOT, which is not read. Convert "
    "it with networkx, or with gv2gml.",
}
_BINARIES = {
    b"\x93NUMPY": "a NumPy array. Save it with numpy.savetxt, or pass the array to a problem's class",
    b"PAR1": "a Parquet table. Save it as CSV",
    b"%PDF": "a PDF. Save its table as CSV",
    b"MATLAB ": "a MATLAB file. Save its matrix as CSV or Matrix Market",
    b"DIMOD": "a binary file of dimod's. Load it with dimod, and pass it to qhybrid.from_dimod",
    b"7z\xbc\xaf": "a 7z archive. Unpack it",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard. Unpack it",
}


def refuse_if_foreign(source: Source) -> None:
    opening = source.text[:4096].lstrip()
    for pattern, cause in _TEXTS.items():
        if re.match(pattern, opening, re.IGNORECASE):
            raise source.error(None, cause)


def refuse_if_foreign_bytes(data: bytes, name: str) -> None:
    """Of zip archives, only xlsx workbooks are read."""
    what = next((what for magic, what in _BINARIES.items() if data.startswith(magic)), None)
    if data[257:262] == b"ustar":
        what = "a tar archive. Unpack it"
    if data.startswith(b"PK\x03\x04"):
        try:
            members = zipfile.ZipFile(io.BytesIO(data)).namelist()
        except (zipfile.BadZipFile, ValueError, NotImplementedError):
            raise FormatError(
                f"{name} is a damaged zip archive or workbook. Is it cut short?"
            ) from None
        if "content.xml" in members:
            what = "an OpenDocument file. Save it as .xlsx or CSV"
        elif "[Content_Types].xml" not in members:
            what = "a zip archive. Unpack it, and give the file inside"
    if what:
        raise FormatError(f"{name} is not read, because it is {what}.")
