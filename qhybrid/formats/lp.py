"""Models in the LP and MPS formats, which HiGHS reads."""

import re
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from qhybrid.formats.format import Format
from qhybrid.formats.source import Source
from qhybrid.programs.model import Program, Rows, listed, tidy_matrix
from qhybrid.support.checks import finite_array
from qhybrid.support.lazy import LazyModule, sparse
from qhybrid.support.types import Record

highspy = LazyModule("highspy")

_LP = re.compile(r"(?:\s*\\.*\n)*\s*(?:min|max)(?:imi[sz]e|imum)?\s", re.IGNORECASE)
_LP_CONSTRAINTS = re.compile(
    r"^\s*(?:subject\s+to|such\s+that|s\.t\.|st)\b.*", re.IGNORECASE | re.MULTILINE | re.DOTALL
)
#: HiGHS refuses a quadratic constraint without saying which.
_QUADRATIC_ROW = re.compile(
    r"([^\s:]+)\s*:[^:]*?(?<![\w\]])\[[^\]]*[*^]|^(?:QCMATRIX|CSECTION)\s+(\S+)", re.MULTILINE
)
_COMPLAINT = re.compile(r"(?:ERROR|WARNING):\s*(.*)")


def _is_lp(source: Source) -> bool:
    return bool(
        _LP.match(source.text[: 2**20])
        and re.search(
            r"(?im)^\s*(?:end|subject to|bounds|binar(?:y|ies)|generals?)\s*$", source.text
        )
    )


def _is_mps(source: Source) -> bool:
    return bool(source.search(r"ROWS[ \t]*\n(?:\*.*\n)*[ \t]*[NLGE][ \t]"))


def _model(source: Source, suffix: str) -> Any:
    solver, log = highspy.Highs(), list[str]()
    solver.setOptionValue("log_to_console", False)
    solver.cbLogging.subscribe(lambda event: log.append(event.message))
    with tempfile.TemporaryDirectory() as folder:  # it takes a path, and goes by the extension
        path = Path(folder, "model" + suffix)
        path.write_text(source.text + "\n", "utf-8", errors="replace")
        status = solver.readModel(str(path))
    said = [
        found[1].replace(str(path), "the file").strip(" .")
        for line in log
        if (found := _COMPLAINT.search(line))
    ]
    if status == highspy.HighsStatus.kError:
        raise source.error(
            None,
            f"HiGHS cannot read it as {suffix[1:].upper()}: {'; '.join(said) or 'no cause given'}.",
        )
    for complaint in dict.fromkeys(said[:5]):
        source.warn(f"HiGHS says: {complaint}")
    return solver.getModel()


def _read(suffix: str, source: Source) -> Record:
    text = re.sub(r"\\.*", "", source.text) if suffix == ".lp" else source.text
    rest = (
        _LP_CONSTRAINTS.search(text)
        if suffix == ".lp"
        else re.search(r"(?ms)^(?:QCMATRIX|CSECTION).*", text)
    )
    if rest and (names := [a or b for a, b in _QUADRATIC_ROW.findall(rest[0])]):
        raise source.error(
            None, f"these constraints are quadratic: {listed(names)}. Only the objective may be."
        )
    if not re.search(r"(?im)^\s*end(?:ata)?\s*$", text):
        raise source.error(
            None,
            "the last line, End or ENDATA, is missing. The file looks cut short.",
        )
    model = _model(source, suffix)
    lp, hessian, size = model.lp_, model.hessian_, model.lp_.num_col_
    names, kinds = list(lp.col_names_) or [f"x{k}" for k in range(size)], highspy.HighsVarType
    types = list(lp.integrality_) or [kinds.kContinuous] * size
    if odd := [
        name
        for name, own in zip(names, types, strict=True)
        if own not in (kinds.kContinuous, kinds.kInteger)
    ]:
        raise source.error(
            None, f"these variables are semi-continuous: {listed(odd)}. Give each a binary switch."
        )
    entries = lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_
    matrix = (
        sparse.csc_array(entries, shape=(lp.num_row_, size))
        if size
        else sparse.csc_array((lp.num_row_, 0))
    )
    # HiGHS holds the lower triangle of H, and its objective has ½·xᵀHx.
    lower = (
        sparse.csc_array((hessian.value_, hessian.index_, hessian.start_), shape=(size, size))
        if hessian.dim_
        else sparse.csc_array((size, size))
    )
    row_names = list(lp.row_names_)
    if len(set(row_names)) < lp.num_row_:
        row_names = [f"row {k + 1}" for k in range(lp.num_row_)]
    program = Program(
        names=names,
        lower=np.array(lp.col_lower_, float),
        upper=np.array(lp.col_upper_, float),
        is_integer=np.array([own == kinds.kInteger for own in types], bool),
        linear=finite_array("The objective", lp.col_cost_, 1),
        quadratic=tidy_matrix(lower - sparse.tril(sparse.triu(lower)) / 2, (size, size)),
        offset=float(lp.offset_),
        maximise=lp.sense_ == highspy.ObjSense.kMaximize,
        rows=Rows(
            names=row_names,
            matrix=tidy_matrix(matrix, matrix.shape),
            low=np.array(lp.row_lower_, float),
            high=np.array(lp.row_upper_, float),
        ),
    )
    return {"objective": program}


LP = Format(
    name="lp",
    description="a model in the LP format",
    readers={"program": partial(_read, ".lp")},
    problem="program",
    is_marked=_is_lp,
    suffixes=(".lp",),
)
MPS = Format(
    name="mps",
    description="a model in the MPS format",
    readers={"program": partial(_read, ".mps")},
    problem="program",
    is_marked=_is_mps,
    suffixes=(".mps",),
)
