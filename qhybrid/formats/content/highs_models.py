"""What the LP and MPS formats share: HiGHS parses their text, and what it warns of is refused."""

import re
import tempfile
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from qhybrid.formats.text.source import Source
from qhybrid.programs.model import Program, Rows, listed, tidy_matrix
from qhybrid.support.checks import finite_array
from qhybrid.support.lazy import LazyModule, sparse

highspy = LazyModule("highspy")

_COMPLAINT = re.compile(r"(?:ERROR|WARNING):\s*(.*)(?:\n\s*--> .*:(\d+):\d+$)?", re.MULTILINE)
#: By default HiGHS drops coefficients below 1e-9, and refuses those above 1e15.
_OPTIONS = {"log_to_console": False, "small_matrix_value": 1e-12, "large_matrix_value": np.inf}


def parse_with_highs(
    source: Source, text: str, suffix: str, harmless: str, spelling: dict[int, str] | None = None
) -> Program:
    """The model in ``text``, which has the source's lines in their places.

    Args:
        harmless: A pattern for the warnings after which the model is still as the file states it.
        spelling: For ``str.translate``, to restore the characters that ``text`` has stand-ins for.
    """
    solver = highspy.Highs()
    log = list[str]()
    for option, value in _OPTIONS.items():
        solver.setOptionValue(option, value)
    solver.cbLogging.subscribe(lambda event: log.append(event.message))
    with tempfile.TemporaryDirectory() as folder:  # it takes a path, and goes by the extension
        path = Path(folder, "model" + suffix)
        path.write_text(text + "\n", "utf-8", errors="replace")
        has_failed = solver.readModel(str(path)) == highspy.HighsStatus.kError
    complaints = (found for found in map(_COMPLAINT.search, log) if found)
    serious = [found for found in complaints if not re.search(harmless, found[1])]
    if has_failed or serious:
        said = (found[1].replace(str(path), "the file").strip(" .") for found in serious[:3])
        causes = "; ".join(dict.fromkeys(said)).translate(spelling or {}) or "no cause given"
        verdict = "cannot read it" if has_failed else "would not read all of it"
        raise source.error(
            next((int(found[2]) for found in serious if found[2]), None),
            f"HiGHS {verdict} as {suffix[1:].upper()}: {causes}. Mend that, or export it again.",
        )
    return _program(source, solver.getModel(), spelling or {})


def refuse_cut_short(source: Source, last_line: str) -> NoReturn:
    raise source.error(None, f"the last line, {last_line}, is missing. The file looks cut short.")


def _program(source: Source, model: Any, spelling: dict[int, str]) -> Program:
    lp, hessian, size = model.lp_, model.hessian_, model.lp_.num_col_
    names = [name.translate(spelling) for name in lp.col_names_]
    kinds = highspy.HighsVarType
    types = list(lp.integrality_) or [kinds.kContinuous] * size
    plain = kinds.kContinuous, kinds.kInteger
    if odd := [name for name, kind in zip(names, types, strict=True) if kind not in plain]:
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
    row_names = [name.translate(spelling) for name in lp.row_names_]
    if len(set(row_names)) < lp.num_row_:
        row_names = [f"row {k + 1}" for k in range(lp.num_row_)]
    return Program(
        names=names,
        lower=np.array(lp.col_lower_, float),
        upper=np.array(lp.col_upper_, float),
        is_integer=np.array([kind == kinds.kInteger for kind in types], bool),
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
