"""Models in CPLEX's LP format. What HiGHS would refuse or misread is rewritten for it first."""

import re
from dataclasses import replace
from itertools import compress

import numpy as np

from qhybrid.formats.content.highs_models import (
    parse_with_highs,
    refuse_cut_short,
)
from qhybrid.formats.content.quadratic_rows import BRACKET, Brackets
from qhybrid.formats.format import Format
from qhybrid.formats.text.source import Source, shown
from qhybrid.programs.model import Program, tidy_matrix
from qhybrid.support.types import Record

#: The pieces of the format, as HiGHS tells them apart.
_LETTER = r"[^\s\\:+\-*^<>=\[\]]"
_NUMBER = r"(?>(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)"
_LIMIT = rf"[+\- \t]*(?:{_NUMBER}|(?i:infinity|inf))"
#: The words that begin each section. Lazy constraints and cuts hold like any others.
_SECTIONS = {
    "objective": r"(?:min|max)(?:imi[sz]e|imum)?",
    "rows": r"subject[ \t]+to|such[ \t]+that|s\.t\.|st\.?|lazy[ \t]+constraints|user[ \t]+cuts",
    "unsupported": r"general[ \t]+constraints?|gen[ \t]+cons|sos|pwlobj",
    "bounds": r"bounds?",
    "integers": r"generals?|gen|integers?",
    "binaries": r"binary|binaries|bin",
    "semis": r"semi[ \t]*-[ \t]*continuous|semis?",
    "end": r"end",
}
_HEADING = re.compile(
    rf"^[ \t]*(?:{'|'.join(f'(?P<{kind}>{words})' for kind, words in _SECTIONS.items())})"
    rf"(?!{_LETTER}|\s*:)",
    re.IGNORECASE | re.MULTILINE,
)
_OPENING = re.compile(rf"(?:\s*\\.*\n)*\s*{_SECTIONS['objective']}\s", re.IGNORECASE)
_LP_SOLVE = re.compile(
    r"(?>\s+|/\*.*?\*/|//[^\n]*)*+(?:min|max)(?:imi[sz]e)?[ \t]*:[^;:]*;", re.IGNORECASE | re.DOTALL
)

#: HiGHS takes every bracket for a quadratic term. So in a name such as x[0,-1], the characters that
#: it would stop at get stand-ins from Unicode's private range.
_INDEXED_NAME = re.compile(
    rf"(?<!{_LETTER})({_NUMBER}?+{_LETTER}++)((?:\[(?:[^\s\[\]]|\[[^\s\[\]]*\])*+\])+)"
)
_STAND_INS = {ord(letter): chr(0xF8F0 + place) for place, letter in enumerate("[]:+-*^<>=")}
_SPELLING = {ord(stand_in): chr(code) for code, stand_in in _STAND_INS.items()}
#: HiGHS drops a constant on the left of a row. So it becomes the coefficient of this variable.
_ONE = "\uf8ef"
_LIMIT_OR_CONSTANT = re.compile(rf"[<>=][\s+-]*{_NUMBER}|(?<!{_LETTER})({_NUMBER})(?=\s*[-+<>=])")
#: A row with two limits, as JuMP writes it.
_RANGE = re.compile(
    rf"^(?P<head>[ \t]*(?:(?P<name>{_LETTER}+)[ \t]*:)?)(?P<limit>{_LIMIT})[ \t]*(?P<sense>[<>])=?"
    r"(?P<terms>[^<>=\n]+)(?=(?P=sense))",
    re.MULTILINE,
)
#: HiGHS adds up a repeated variable, and lists only the first few of those.
_HARMLESS = "appears more than once in this constraint|more warnings? w.* not shown|names cleared"


def _is_lp(source: Source) -> bool:
    head = source.text[: 2**20]
    has_section = r"(?im)^\s*(?:end|subject to|bounds|binar(?:y|ies)|generals?)\s*$"
    return bool(
        _LP_SOLVE.match(head) or (_OPENING.match(head) and re.search(has_section, source.text))
    )


def _read(source: Source) -> Record:
    if _LP_SOLVE.match(source.text):
        raise source.error(
            None,
            "this is lp_solve's own dialect, which is not read. Convert it with "
            "'lp_solve -S1 -parse_only FILE -wfmps model.mps'.",
        )
    text = re.sub(r"\\.*", "", source.text)
    text = _INDEXED_NAME.sub(lambda name: name[1] + name[2].translate(_STAND_INS), text)
    headings = list(_HEADING.finditer(text))
    _require_whole(source, text, headings)
    ends = [heading.start() for heading in headings[1:]] + [len(text)]
    pieces = [text[: headings[0].start()]]
    binaries = set[str]()
    brackets = Brackets(source, _SPELLING)
    second_limits = list[str]()
    for heading, end in zip(headings, ends, strict=True):
        title, body = heading[0], text[heading.end() : end]
        if heading.lastgroup == "rows":
            body = brackets.taken_out(body)
            second_limits += map(_other_side, _RANGE.finditer(body))
            title = "subject to"
            body = _with_constants(_RANGE.sub(r"\g<head>\g<terms>", body))
        elif heading.lastgroup == "binaries":
            binaries.update(body.translate(_SPELLING).split())
        elif heading.lastgroup == "end" and second_limits:  # here they move no other line
            title = f"subject to\n{_with_constants(''.join(second_limits))}end"
        pieces += [title, body]
    program = parse_with_highs(source, "".join(pieces), ".lp", _HARMLESS, _SPELLING)
    _refuse_false_names(source, program, headings)
    plain = _with_binaries(_without_stand_ins(program), binaries)
    columns = {name: column for column, name in enumerate(plain.names)}
    program = plain.with_products(brackets.products(program, columns))
    return {"objective": program, "maximise": program.maximise}


def _require_whole(source: Source, text: str, headings: list[re.Match[str]]) -> None:
    if not headings or text[: headings[0].start()].strip():
        first = re.search(r"\S.*", text)
        raise source.error(
            first and text.count("\n", 0, first.start()) + 1,
            f"an LP file begins with Minimize or Maximize, not {shown(first[0] if first else '')}.",
        )
    for heading in headings:
        if heading.lastgroup == "unsupported":
            raise source.error(
                text.count("\n", 0, heading.end()) + 1,
                f"the section {heading[0].strip()} is not read. State it by linear constraints.",
            )
    if all(heading.lastgroup != "end" for heading in headings):
        refuse_cut_short(source, "End")


def _other_side(row: re.Match[str]) -> str:
    """A row of its own for the limit on the left of a range."""
    name = f"{row['name']}_left:" if row["name"] else ""
    return f"{name} {row['terms']} {'>=' if row['sense'] == '<' else '<='} {row['limit']}\n"


def _with_constants(rows: str) -> str:
    return _LIMIT_OR_CONSTANT.sub(
        lambda found: f"{found[1]} {_ONE}" if found[1] else found[0], rows
    )


def _without_stand_ins(program: Program) -> Program:
    """With the constants of the rows moved into their limits, and without the brackets."""
    is_kept = np.array([not str(name).startswith((_ONE, BRACKET)) for name in program.names], bool)
    if is_kept.all():
        return program
    rows = program.rows
    size = int(is_kept.sum())
    constants = rows.matrix @ np.array([name == _ONE for name in program.names], float)
    return replace(
        program,
        names=list(compress(program.names, is_kept)),
        lower=program.lower[is_kept],
        upper=program.upper[is_kept],
        is_integer=program.is_integer[is_kept],
        linear=program.linear[is_kept],
        quadratic=tidy_matrix(program.quadratic[is_kept][:, is_kept], (size, size)),
        rows=replace(
            rows,
            matrix=tidy_matrix(rows.matrix[:, is_kept], (len(rows.names), size)),
            low=rows.low - constants,
            high=rows.high - constants,
        ),
    )


def _with_binaries(program: Program, binaries: set[str]) -> Program:
    """HiGHS lets the section of bounds widen a binary variable. It can only narrow one."""
    is_binary = np.array([name in binaries for name in program.names], bool)
    return replace(
        program,
        lower=np.where(is_binary, program.lower.clip(min=0), program.lower),
        upper=np.where(is_binary, program.upper.clip(max=1), program.upper),
    )


def _refuse_false_names(source: Source, program: Program, headings: list[re.Match[str]]) -> None:
    """HiGHS reads 2 (a + b) as two new variables, and a listed variable called bin as a heading."""
    titles = {heading[0].strip() for heading in headings}
    for name, is_integer in zip(map(str, program.names), program.is_integer, strict=True):
        if not is_integer and name.count("(") != name.count(")"):
            raise source.error(
                None,
                f"{shown(name)} is no variable: the LP format has no parentheses. Multiply out.",
            )
        if not is_integer and name in titles:
            raise source.error(
                None,
                f"{shown(name)} names a variable and also begins a section. Rename the variable.",
            )


LP = Format(
    name="lp",
    description="a model in the LP format",
    readers={"program": _read},
    problem="program",
    is_marked=_is_lp,
    suffixes=(".lp",),
)
