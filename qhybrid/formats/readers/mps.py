"""Models in the MPS format, free or fixed. What HiGHS would misread is mended or refused first."""

import re
from collections import defaultdict
from dataclasses import dataclass, field

from qhybrid.costs.forms import Form, collected
from qhybrid.formats.content.highs_models import (
    parse_with_highs,
    refuse_cut_short,
)
from qhybrid.formats.format import Format
from qhybrid.formats.text.source import Source, shown
from qhybrid.programs.model import Program, listed
from qhybrid.support.checks import real_number
from qhybrid.support.types import Record

_READ = ("ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "QUADOBJ", "QMATRIX", "ENDATA")
_QUADRATIC = ("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX")
#: Rows that a solver may add late, and that hold like any others.
_MORE_ROWS = ("LAZYCONS", "USERCUTS")
#: These have their value on the same line, or on the next.
_WITH_VALUE = ("NAME", "OBJSENSE", "OBJSENS", "OBJNAME", "QSECTION", "QCMATRIX", "CSECTION")
_UNSUPPORTED = (
    *("SOS", "SETS", "INDICATORS", "GENCONS", "PWLOBJ", "PWLNAM", "PWLCON"),
    *("DELAYEDROWS", "MODELCUTS", "SCENARIOS"),
)
_SENSE = re.compile(r"(?:(max)|min)(?:imi[sz]e|imum)?", re.IGNORECASE)
#: PuLP's only statement of the sense, unless it is asked for a section.
_SENSE_COMMENT = re.compile(r"^\*[ \t]*SENSE[ \t]*:[ \t]*(\w+)", re.IGNORECASE | re.MULTILINE)
_NUMBER = re.compile(r"[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:[ed][+-]?\d+)?|inf|infinity)", re.IGNORECASE)
_BOUNDS_WITH_VALUE = ("LO", "UP", "FX", "LI", "UI", "SC", "SI")
#: The characters of each field in the fixed format, whose names may hold spaces.
_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
#: Fractional bounds of integers are rounded later, and names with spaces are checked here.
_HARMLESS = "not integer|ignored 0 duplicate values|with spaces|Quadratic section: under"


@dataclass
class _Section:
    title: str
    line: int
    #: The words after its title.
    value: list[str]
    #: The text of each entry, by its line.
    entries: dict[int, str] = field(default_factory=dict)

    @property
    def words(self) -> list[str]:
        return self.value + " ".join(self.entries.values()).split()


def _is_mps(source: Source) -> bool:
    return bool(source.search(r"ROWS[ \t]*\n(?:[ \t]*\*.*\n)*[ \t]*[NLGE][ \t]"))


def _read(source: Source) -> Record:
    sections = _sections(source)
    rows = _entries(sections, "ROWS", *_MORE_ROWS)
    columns = _entries(sections, "COLUMNS")
    is_fixed = _has_spaced_names(source, rows, columns)
    _require_numbers(source, sections, is_fixed=is_fixed)
    is_integer, column_lines = _columns_together(source, columns, is_fixed=is_fixed)
    lines = ["NAME", "ROWS", *_objective_first(source, sections, rows, is_fixed=is_fixed)]
    lines += ["COLUMNS", *column_lines]
    for section in sections:
        if section.title in (*_READ[2:], "QSECTION"):
            lines += [" ".join([section.title, *section.value]), *section.entries.values()]
    program = parse_with_highs(source, "\n".join(lines), ".mps", _HARMLESS)
    if strangers := set(is_integer).symmetric_difference(program.names):
        raise source.error(
            None,
            f"{listed(sorted(map(str, strangers)))} is not among the COLUMNS, or is a word that begins "
            "a section. Mend the name.",
        )
    bounds = _entries(sections, "BOUNDS").values()
    bounded = {word for line in bounds for word in _fields(line, is_fixed=is_fixed)[1:3]}
    if bare := [name for name in is_integer if is_integer[name] and name not in bounded]:
        source.notes.append(
            f"integers with no bounds are binary, as in most solvers: {listed(bare)}"
        )
    program = program.with_products(_products(source, sections, program, is_fixed=is_fixed))
    return {"objective": program, "maximise": _is_maximised(source, sections)}


def _products(
    source: Source, sections: list[_Section], program: Program, *, is_fixed: bool
) -> dict[int, Form]:
    """By the number of its row, each QCMATRIX: all entries of a matrix Q, which adds xᵀQx."""
    rows = {name: number for number, name in enumerate(program.rows.names)}
    columns = {name: number for number, name in enumerate(program.names)}
    terms = defaultdict(list)
    for section in (section for section in sections if section.title == "QCMATRIX"):
        if (name := " ".join(section.value)) not in rows:
            raise source.error(
                section.line, f"QCMATRIX names {shown(name)}, which is no constraint."
            )
        for number, line in section.entries.items():
            *pair, value = _fields(line, is_fixed=is_fixed)
            if len(pair) != 2 or not columns.keys() >= set(pair):
                raise source.error(
                    number, f"expected two columns and a number, not {shown(line.strip())}."
                )
            coefficient = real_number(
                "An entry of QCMATRIX", float(value.lower().replace("d", "e"))
            )
            terms[rows[name]].append(([columns[column] for column in pair], coefficient))
    return {row: collected(entries) for row, entries in terms.items()}


def _sections(source: Source) -> list[_Section]:
    """Those of the model, with ENDATA last."""
    sections: list[_Section] = []
    names = set[str]()
    for number, line in enumerate(source.lines, 1):
        line = line.partition(" $ ")[0]  # a comment, as GLPK writes one
        words = line.split()
        if not words or _is_comment(line, sections, names):
            continue
        title = words[0].upper()
        is_in_body = any(s.title == "COLUMNS" for s in sections)
        takes_value = title in _WITH_VALUE and not (is_in_body and line[0].isspace())
        if takes_value or (len(words) == 1 and title in (*_READ, *_MORE_ROWS, *_UNSUPPORTED)):
            sections.append(_Section(title, number, words[1:]))
        elif sections and sections[-1].title != "NAME":
            sections[-1].entries[number] = line
            if sections[-1].title in ("ROWS", *_MORE_ROWS, "COLUMNS"):
                names.update(words[:2])
        elif is_in_body and any(section.title == "ENDATA" for section in sections):
            sections[-1].entries[number] = line
        elif any(section.title != "NAME" for section in sections):
            raise source.error(number, f"expected a section such as ROWS, not {shown(line)}.")
    sections = _as_one_block(source, sections)
    _require_whole(source, sections)
    return sections


def _is_comment(line: str, sections: list[_Section], names: set[str]) -> bool:
    """A star in the first column begins one. Further in it may begin a name, as in Xpress's *RHS*.

    People indent comments too, so such a line is an entry only if it has an entry's form.
    """
    words = line.split()
    if not words[0].startswith("*"):
        return False
    if line.startswith("*") or words[0] == "*" or not sections:
        return True
    if sections[-1].title == "OBJNAME":
        return len(words) > 1
    if "'MARKER'" in words:
        return False
    has_names_first = sections[-1].title in ("COLUMNS", "RHS", "RANGES", *_QUADRATIC)
    return not (
        has_names_first and len(words) > 1 and words[-2] in names and _is_numeral(words[-1])
    )


def _is_numeral(word: str) -> bool:
    """Also a malformed one, such as 2,5, which is then refused."""
    return bool(_NUMBER.match(word))


def _as_one_block(source: Source, sections: list[_Section]) -> list[_Section]:
    """Older files have their quadratic terms in a second block, after a first ENDATA."""
    titles = [section.title for section in sections]
    if "ENDATA" not in titles:
        return sections
    end = titles.index("ENDATA")
    later = [section for section in sections[end:] if section.title not in ("NAME", "ENDATA")]
    for section in later:
        if section.title not in _QUADRATIC:
            raise source.error(
                section.line,
                f"the section {section.title} follows ENDATA, which ends the model. Put it before "
                "that line, or keep one model in each file.",
            )
    if later and "ENDATA" not in titles[sections.index(later[-1]) :]:
        refuse_cut_short(source, "ENDATA")
    if left := [number for s in sections[end:] if s not in later for number in s.entries]:
        source.notes.append(f"ignored the text after ENDATA, from line {left[0]}")
    return [*sections[:end], *later, _Section("ENDATA", sections[end].line, [])]


def _require_whole(source: Source, sections: list[_Section]) -> None:
    for section in sections:
        if section.title in (*_UNSUPPORTED, "CSECTION"):
            raise source.error(
                section.line,
                f"the section {section.title} is not read. State it by linear constraints.",
            )
    titles = [section.title for section in sections]
    if "ROWS" not in titles:
        raise source.error(None, "an MPS file has the sections ROWS and COLUMNS, and this has not.")
    if "ENDATA" not in titles:
        refuse_cut_short(source, "ENDATA")


def _entries(sections: list[_Section], *titles: str) -> dict[int, str]:
    chosen = (section for section in sections if section.title in titles)
    return {number: line for section in chosen for number, line in section.entries.items()}


def _fields(line: str, *, is_fixed: bool) -> list[str]:
    if not is_fixed:
        return line.split()
    return [text for first, last in _FIXED_FIELDS if (text := line[first:last].strip())]


def _has_spaced_names(source: Source, rows: dict[int, str], columns: dict[int, str]) -> bool:
    """Only the fixed format allows them, so all lines must then keep to its fields."""
    odd = [number for number, line in rows.items() if len(line.split()) != 2]
    odd += [number for number, line in columns.items() if len(line.split()) not in (3, 5)]
    if not odd:
        return False
    is_fixed = all(
        len(line.rstrip()) <= 12 and len(_fields(line, is_fixed=True)) == 2
        for line in rows.values()
    )
    is_fixed &= all(len(_fields(line, is_fixed=True)) in (3, 5) for line in columns.values())
    is_fixed &= all(not line[:4].strip() and not line[12:14].strip() for line in columns.values())
    if not is_fixed:
        raise source.error(
            odd[0],
            f"{shown(source.lines[odd[0] - 1].strip())} has too many or too few fields. A model may "
            "have one objective, and only the fixed format may have spaces in names.",
        )
    return True


def _require_numbers(source: Source, sections: list[_Section], *, is_fixed: bool) -> None:
    """HiGHS reads as much of a word as is a number, so it would take 2,5 for 2."""
    for section in sections:
        for number, line in section.entries.items():
            fields = _fields(line, is_fixed=is_fixed)
            if section.title in ("COLUMNS", "RHS", "RANGES") and "'MARKER'" not in line:
                values = fields[:0:-2]
            elif section.title == "BOUNDS":
                values = fields[-1:] if fields[0] in _BOUNDS_WITH_VALUE else []
            else:
                values = fields[-1:] if section.title.startswith("Q") else []
            for value in values:
                if not _NUMBER.fullmatch(value):
                    raise source.error(
                        number, f"expected a number such as 2.5, not {shown(value)}."
                    )


def _is_maximised(source: Source, sections: list[_Section]) -> bool:
    stated = [section for section in sections if section.title.startswith("OBJSENS")]
    comment = _SENSE_COMMENT.search(source.text)
    if not stated and not comment:
        source.notes.append("the file states no sense: it is minimised, unless you give --maximise")
        return False
    word = comment[1] if comment and not stated else " ".join(stated[-1].words)
    if not (sense := _SENSE.fullmatch(word)):
        raise source.error(
            stated[-1].line if stated else None,
            f"the sense is MAX or MIN, not {shown(word)}.",
        )
    return bool(sense[1])


def _objective_first(
    source: Source, sections: list[_Section], rows: dict[int, str], *, is_fixed: bool
) -> list[str]:
    """HiGHS takes the first free row for the objective, whatever OBJNAME says."""
    fields = {number: _fields(line, is_fixed=is_fixed) for number, line in rows.items()}
    free = {name: number for number, (kind, name) in fields.items() if kind.upper() == "N"}
    objective = next(iter(free), "")
    for section in sections:
        if section.title == "OBJNAME" and (objective := " ".join(section.words)) not in free:
            raise source.error(section.line, f"OBJNAME {shown(objective)} is no row of type N.")
    if len(free) > 1:
        others = listed(name for name in free if name != objective)
        source.notes.append(f"took the row {objective} as the objective, and ignored {others}")
    first = free.get(objective)
    return [rows[number] for number in sorted(rows, key=lambda number: number != first)]


def _columns_together(
    source: Source, columns: dict[int, str], *, is_fixed: bool
) -> tuple[dict[str, bool], list[str]]:
    """Whether each column is marked as an integer; and the lines, with each column's together.

    HiGHS makes a new variable wherever the name changes.
    """
    groups = defaultdict[str | int, list[str]](list)
    is_integer = dict[str, bool]()
    is_marked = False
    for number, line in columns.items():
        name = _fields(line, is_fixed=is_fixed)[0]
        if "'MARKER'" in line:
            groups[number].append(line)
            is_marked = "'INTORG'" in line
        elif is_integer.setdefault(name, is_marked) == is_marked:
            groups[name].append(line)
        else:
            raise source.error(
                number,
                f"the column {shown(name)} stands both inside and outside the markers of integers. "
                "Put its lines together.",
            )
    return is_integer, [line for group in groups.values() for line in group]


MPS = Format(
    name="mps",
    description="a model in the MPS format",
    readers={"program": _read},
    problem="program",
    is_marked=_is_mps,
    suffixes=(".mps",),
)
