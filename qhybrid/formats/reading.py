"""``read``: from a file to a problem."""

import importlib
import inspect
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from typing import IO, Any

from qhybrid.costs.problem import PROBLEMS, Problem
from qhybrid.errors import FormatError, InputError, TooLargeError
from qhybrid.formats.detection import detect, known_formats
from qhybrid.formats.options import ReadOptions
from qhybrid.formats.readers.tsplib import parse_tour
from qhybrid.formats.text.decoding import open_source, require_legible
from qhybrid.formats.text.source import Source
from qhybrid.support.checks import choose, unknown
from qhybrid.support.lazy import collector_paused
from qhybrid.support.plugins import load_plugins
from qhybrid.support.types import FilePath, Record

importlib.import_module("qhybrid.problems")  # so that their names are known

#: The options that only some files have a use for.
_USES = {
    "text_encoding": "text, and not a workbook",
    "header": "tables that can be read with or without one",
    "weight": "graphs; only 'none' where the weights have no name",
    "repeated": "graphs",
    "sheet": "workbooks",
    "date_format": "price histories",
    "returns": "price histories",
    "instance": "OR-Library's QUBOs and Pisinger's knapsacks",
}


def readable_problems() -> dict[str, type[Problem]]:
    """The problems that files can hold, by name."""
    load_plugins()
    return {name: kind for name, kind in PROBLEMS.items() if kind.reads}


def option_names() -> list[str]:
    """The options of `read`: those of files, then those of problems."""
    of_problems = (key for kind in readable_problems().values() for key in kind.read_options)
    return list(dict.fromkeys([*(entry.name for entry in fields(ReadOptions)), *of_problems]))


def read(
    path: FilePath | IO[Any], problem: str | None = None, format: str | None = None, **options: Any
) -> Problem:
    """Read a problem from a file, which may be compressed.

    The problem's ``format`` and ``notes`` say how it was read, and what was merged or dropped.

    Args:
        path: A path, ``"-"`` for standard input, or an open file.
        problem: The problem's name, such as ``"bisection"``. By default, the format's usual one.
        format: The format's name. By default it follows from the content.
        **options: ``text_encoding``, ``decimal``, ``header``, ``weight``, ``repeated``, ``sheet``,
            ``date_format``, ``returns`` and ``instance`` settle ambiguous files. ``assets``,
            ``budget``, ``risk``, ``long_only``, ``capacity``, ``maximise``, ``resolution`` and
            ``parts`` are settings of problems, as are the ``read_options`` of your own.

    Raises:
        FormatError: If the file is missing, malformed or ambiguous.
        TooLargeError: If it is past a limit.

    >>> import io
    >>> import qhybrid as qh
    >>> qh.read(io.StringIO("source,target,weight\\nAda,Bo,2.5\\nBo,Cy,1\\n"))
    <MaxCut: 3 nodes, 2 edges>
    """
    made, unused = read_what_applies(path, problem, format, **options)
    for key in unused:
        raise InputError(
            f"This {made.format} file, read as {made.name}, has no use for the option "
            f"{key}={options[key]!r}: it is for {_USES[key]}. Leave it out, or give --format."
        )
    return made


def read_what_applies(
    path: FilePath | IO[Any], problem: str | None = None, format: str | None = None, **options: Any
) -> tuple[Problem, list[str]]:
    """As `read`, with the given options that this file had no use for."""
    known = option_names()
    of_files = {entry.name for entry in fields(ReadOptions)}
    for key in options:
        if key not in known:
            raise unknown("option of read", key, known)
    if options.get("decimal") not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', not {options['decimal']!r}.")
    for key in ("header", "long_only", "returns", "maximise"):
        if options.get(key) not in (None, True, False):
            raise InputError(f"{key} must be True or False, not {options[key]!r}.")
    kind = None if problem is None else choose("problem", problem, readable_problems())
    reader = None if format is None else choose("format", format, known_formats())
    source = open_source(path, ReadOptions(**{k: options[k] for k in options.keys() & of_files}))
    source.wanted = kind.reads if kind else None
    source.is_format_given = reader is not None
    with _reading(source):
        implied = _implied_problem(options)
        reader = reader or detect(source, implied.reads if implied else None)
        if kind is None:
            usual = reader.problem
            kind = PROBLEMS[usual if isinstance(usual, str) else usual(source)]
        if kind.reads is None or kind.reads not in reader.readers:
            able = [
                name for name, kind in readable_problems().items() if kind.reads in reader.readers
            ]
            raise source.error(
                None,
                f"a {reader.name} file cannot hold {kind.name}. It can hold: {', '.join(able)}.",
            )
        made = make_problem(kind, reader.readers[kind.reads](source), options)
    require_legible(source, made.labels)
    made.format = reader.name
    made.notes = (*source.notes, *made.notes)
    used = source.used | ({"repeated"} if kind.reads in ("graph", "couplings") else set())
    return made, [key for key in _USES if options.get(key) is not None and key not in used]


def _implied_problem(options: Record) -> type[Problem] | None:
    """The problem whose settings were given, as ``capacity`` points to a knapsack."""
    given = {key for key, value in options.items() if value is not None}
    return next(
        (kind for kind in readable_problems().values() if given & kind.read_options.keys()), None
    )


def read_tour(path: FilePath | IO[Any]) -> list[int]:
    """Read a TSPLIB tour, as a solution of the instance that it belongs to.

    >>> import qhybrid as qh
    >>> import io
    >>> qh.read_tour(io.StringIO('''TYPE: TOUR
    ... TOUR_SECTION
    ... 1 3 2 -1'''))
    [1, 3, 2]
    """
    return parse_tour(open_source(path, ReadOptions()))


def make_problem(kind: type[Problem], content: Record, options: Record) -> Problem:
    """Call the constructor with a file's content, and with the options that are meant for it."""
    given = {key: value for key, value in options.items() if value is not None}
    of_files = {entry.name for entry in fields(ReadOptions)}
    foreign = given.keys() - of_files - kind.read_options.keys()
    for key in foreign | (given.keys() & {"assets"} if kind.reads != "assets" else set()):
        raise InputError(f"{kind.name} has no setting {key}. Leave it out, or give --problem.")
    parameters = inspect.signature(kind).parameters
    arguments = content | {key: given[key] for key in given.keys() & kind.read_options.keys()}
    if "repeated" in given and "repeated" in parameters:
        arguments["repeated"] = given["repeated"]
    elif "repeated" in given and kind.reads == "graph":
        arguments["graph"] = arguments["graph"].simple(given["repeated"])
    for key in kind.read_options.keys() - arguments.keys():
        if parameters[key].default is inspect.Parameter.empty:
            flag = key.replace("_", "-")
            raise InputError(
                f"{kind.name} needs --{flag} (in Python, {key}=). {kind.read_options[key]}"
            )
    return kind(**arguments)


@contextmanager
def _reading(source: Source) -> Iterator[None]:
    """Name the file in every error, and keep reading linear in its size."""
    try:
        with collector_paused():
            yield
            source.parsed.clear()
    except InputError as error:
        if str(error).startswith(source.name):
            raise
        family = TooLargeError if isinstance(error, TooLargeError) else FormatError
        raise family(f"{source.name}: {error}") from None
