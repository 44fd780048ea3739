"""DIMACS CNF, and WCNF in both its old form (``p wcnf``) and its new one (``h`` for hard)."""

import math
from itertools import islice

import numpy as np

from qhybrid.formats.format import Evidence, Format
from qhybrid.formats.text.source import Source
from qhybrid.support.types import Record

Rows = list[list[str]]


def _body(source: Source, word: str) -> tuple[list[str], int, Rows, list[int]]:
    """The header's numbers and line, and the rows and lines of the clauses."""
    lines, rows = source.records("cC#")
    # SATLIB ends with "%" and a lone 0, which is not an empty clause.
    end = next((k for k, row in enumerate(rows) if row[0] == "%"), len(rows))
    if not end or rows[0][0].lower() != "p":
        return [], 0, rows[:end], lines[:end]
    if len(rows[0]) not in (4, 4 + (word == "wcnf")) or rows[0][1].lower() != word:
        raise source.error(lines[0], f"the header must be 'p {word} VARIABLES CLAUSES'.")
    return rows[0][2:], lines[0], rows[1:end], lines[1:end]


def _clauses(source: Source, rows: Rows, lines: list[int], size: int | None) -> list[list[int]]:
    """Clauses from a stream of literals in which 0 ends each."""
    words = [word for row in rows for word in row]
    where = np.repeat(lines, [len(row) for row in rows]).tolist()
    literals = source.integers(words, where, "a literal")
    if len(literals) and literals[-1]:
        raise source.error(where[-1], "the last clause has no closing 0. The file looks cut short.")
    if len(literals):
        at = int(np.abs(literals).argmax())
        highest = source.count(str(max(abs(literals[at]), 1)), where[at], "variables")
        if size is not None and highest > size:
            raise source.error(
                where[at], f"variable {highest} is out of range: the header allows 1 to {size}."
            )
    stops, listed = np.flatnonzero(literals == 0).tolist(), literals.tolist()
    return [listed[a + 1 : b] for a, b in zip([-1, *stops], stops, strict=False)]


def _read_cnf(source: Source) -> Record:
    header, line, rows, lines = _body(source, "cnf")
    size = source.count(header[0], line, "variables") if header else None
    clauses = _clauses(source, rows, lines, size)
    if header:
        declared = source.count(header[1], line, "clauses", limited=False)
        if len(clauses) == declared + 1 and not clauses[-1]:
            clauses.pop()  # SATLIB's lone 0, with its "%" removed
        source.check_count(declared, len(clauses), "clauses")
    return {"clauses": clauses, "variables": size}


def _read_wcnf(source: Source) -> Record:
    header, line, rows, lines = _body(source, "wcnf")
    size = source.count(header[0], line, "variables") if header else None
    firsts, first_lines, literals, opens = [], [], [], True
    for row, number in zip(rows, lines, strict=True):
        if opens:  # a clause may run over several lines, and only its first has a weight
            firsts.append(row[0])
            first_lines.append(number)
        literals.append(row[opens:])
        opens = literals[-1][-1:] == ["0"]
        if "0" in literals[-1][:-1]:
            raise source.error(number, "a clause goes on after its closing 0. Put one on a line.")
    if not opens:
        raise source.error(lines[-1], "the last clause has no closing 0. The file looks cut short.")
    clauses = _clauses(source, literals, lines, size)
    hard = np.array([first.lower() == "h" for first in firsts], dtype=bool)
    weights = source.numbers(
        np.where(hard, "0", np.array(firsts, object)).tolist(), first_lines, "a weight"
    )
    if len(header) == 3:
        hard |= weights >= source.numbers(header[2:], [line], "the top weight")
    if header:
        # Excerpts of weighted benchmarks circulate with the header of the whole.
        declared = source.count(header[1], line, "clauses", limited=False)
        source.check_count(declared, len(clauses), "clauses", trusted=False)
    return {"clauses": clauses, "weights": np.where(hard, math.inf, weights), "variables": size}


def _evidence_of_wcnf(source: Source) -> Evidence:
    """With no header, every line is a weight or an h, then literals, then 0."""
    words = (line.lower().split() for line in source.lines)
    rows = list(islice((row for row in words if row and row[0][0] != "c"), 50))
    literals = [word for row in rows for word in row[1:-1]]
    are_clauses = all(len(row) > 1 and row[-1] == "0" and "0" not in row[1:-1] for row in rows)
    if not (
        literals and are_clauses and all(word.removeprefix("-").isdigit() for word in literals)
    ):
        return Evidence.NONE
    if any(row[0] == "h" for row in rows):
        return Evidence.SEVERAL
    if all(len(row) == len(rows) for row in rows) or any(row[0][0] == "-" for row in rows):
        return Evidence.POSSIBLE  # as a matrix is, or a CNF without its header
    are_triples = all(len(row) == 3 and row[1][0] != "-" for row in rows)
    return Evidence.SHAPE if are_triples else Evidence.SEVERAL


def _evidence_of_cnf(source: Source) -> Evidence:
    """A formula without its header is also a weighted one whose first literals are weights."""
    return min(_evidence_of_wcnf(source), Evidence.POSSIBLE)


CNF = Format(
    name="cnf",
    description="a formula in CNF",
    readers={"formula": _read_cnf},
    problem="maxsat",
    is_marked=lambda source: source.search(r"p[ \t]+cnf\b"),
    evidence=_evidence_of_cnf,
    suffixes=(".cnf",),
)
WCNF = Format(
    name="wcnf",
    description="a weighted formula",
    readers={"formula": _read_wcnf},
    problem="maxsat",
    is_marked=lambda source: source.search(r"p[ \t]+wcnf\b"),
    evidence=_evidence_of_wcnf,
    suffixes=(".wcnf",),
)
