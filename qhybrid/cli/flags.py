"""The flags that commands share. Those of algorithms and of reading come from their definitions."""

import inspect
import json
from collections.abc import Callable, Iterable
from dataclasses import Field, fields
from functools import wraps
from typing import Annotated, Any, NamedTuple

import typer

from qhybrid.algorithms.base import known_algorithms
from qhybrid.cli.help import READING, settings_group
from qhybrid.errors import InputError
from qhybrid.formats.detection import known_formats
from qhybrid.formats.options import ReadOptions
from qhybrid.formats.reading import readable_problems
from qhybrid.support.types import Record


def option(help: str, *names: str, metavar: str | None = None, group: str | None = None) -> Any:
    return typer.Option(
        *names, help=help, metavar=metavar, show_default=False, rich_help_panel=group
    )


File = Annotated[
    str, typer.Argument(metavar="FILE", help="The problem's file, or - for standard input.")
]
ProblemName = Annotated[
    str | None, option(f"One of {', '.join(readable_problems())}.", metavar="P")
]
FormatName = Annotated[str | None, option(f"One of {', '.join(known_formats())}.", metavar="F")]
AlgorithmName = Annotated[
    str | None,
    option(f"One of {', '.join(known_algorithms())}; by default one that suits.", metavar="A"),
]
Device = Annotated[str, option("A PennyLane device; qhybrid.qubit by default.", metavar="D")]
DeviceOptions = Annotated[
    list[str] | None, option("An argument of the device.", metavar="KEY=VALUE")
]
WorkWires = Annotated[
    str,
    option(
        "The most ancillas that may save gates; by default auto, a chip's free qubits.", metavar="N"
    ),
]
Shots = Annotated[
    int | None, option("Samples for each circuit; exact probabilities by default.", metavar="N")
]
Seed = Annotated[int, option("The random seed; 0 by default.", metavar="N")]
Steps = Annotated[
    int | None,
    option("Steps of each stage of training; by default the algorithm's own.", metavar="N"),
]
TimeLimit = Annotated[
    float | None, option("Go on improving until then, and return the best.", metavar="SECONDS")
]
Saved = Annotated[str | None, option("Begin from a saved result's circuit.", metavar="RUN.json")]
Json = Annotated[bool, option("Print one JSON object.", "--json")]
Quiet = Annotated[bool, option("Show no progress.", "--quiet")]


def parse_value(text: str) -> Any:
    """A number, a list or true or false where the text is JSON, and otherwise the text."""
    try:
        return json.loads(text)
    except ValueError:
        try:
            return float(text) if any(map(str.isdigit, text)) else text  # JSON has no ".5"
        except ValueError:
            return text


def parse_pairs(pairs: Iterable[str] | None) -> Record:
    """``KEY=VALUE`` flags as keyword arguments."""
    for pair in pairs or ():
        if "=" not in pair:
            raise InputError(f"A device option is KEY=VALUE, not {pair!r}.")
    return {key: parse_value(value) for key, value in (pair.split("=", 1) for pair in pairs or ())}


class _Flag(NamedTuple):
    """A flag that comes from a setting of an algorithm, or from an option of ``read``."""

    key: str
    help: str
    is_switch: bool
    #: Whether the value stays text, and is not read as a number or a list.
    is_text: bool
    #: Whether qhybrid itself has it, and not only a plugin.
    is_ours: bool = True
    #: Its heading in ``--help``.
    heading: str = READING


def _is_ours(kind: type) -> bool:
    return kind.__module__.startswith("qhybrid.")


def _defaults(key: str, algorithms: list[str]) -> str:
    """The algorithms that have a setting, gathered by its default."""
    by_default: dict[str, list[str]] = {}
    for name in algorithms:
        default = getattr(known_algorithms()[name], key, None)
        is_plain = isinstance(default, str | int | float)
        by_default.setdefault(f": {default}" if is_plain else "", []).append(name)
    return "; ".join(", ".join(names) + default for default, names in by_default.items())


def _setting_flags() -> list[_Flag]:
    found: dict[str, tuple[Field[object], list[str]]] = {}
    for name, kind in known_algorithms().items():
        for entry in fields(kind):
            found.setdefault(entry.name, (entry, []))[1].append(name)
    return [
        _Flag(
            key,
            f"{entry.metadata.get('help', '')} [{_defaults(key, users)}]",
            "bool" in str(entry.type),
            key == "start",
            _is_ours(known_algorithms()[users[0]]),
            settings_group(known_algorithms()[name] for name in users),
        )
        for key, (entry, users) in found.items()
    ]


def _reading_flags() -> list[_Flag]:
    flags = {
        entry.name: _Flag(
            entry.name, entry.metadata["help"], entry.type == bool | None, entry.type == str | None
        )
        for entry in fields(ReadOptions)
    }
    for kind in readable_problems().values():
        parameters = inspect.signature(kind).parameters
        for key, help in kind.read_options.items():
            is_switch = key in parameters and isinstance(parameters[key].default, bool)
            flags.setdefault(
                key, _Flag(key, help, is_switch, is_text=False, is_ours=_is_ours(kind))
            )
    return list(flags.values())


def _parameter(name: str, flag: _Flag) -> inspect.Parameter:
    kind: Any = bool | None if flag.is_switch else str | None
    metavar = None if flag.is_switch else "VALUE"
    annotation = Annotated[kind, option(flag.help, metavar=metavar, group=flag.heading)]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def with_derived_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's parameters ``settings`` and ``reading`` by a flag for each of their keys."""
    signature = inspect.signature(command)
    groups = {"settings": _setting_flags(), "reading": _reading_flags()}
    groups = {group: flags for group, flags in groups.items() if group in signature.parameters}
    parameters = {p.name: p for p in signature.parameters.values() if p.name not in groups}
    derived: dict[str, tuple[str, _Flag]] = {}
    # A plugin may use a name that is taken. Its flag then says what it belongs to.
    ours = {flag.key: group for group, flags in groups.items() for flag in flags if flag.is_ours}
    for group, flags in groups.items():
        for flag in flags:
            is_taken = (
                flag.key in parameters
                or flag.key in ("json", "help")
                or ours.get(flag.key, group) != group
            )
            owner = "algorithm" if group == "settings" else "problem"
            name = f"{owner}_{flag.key}" if is_taken else flag.key
            parameters[name], derived[name] = _parameter(name, flag), (group, flag)

    @wraps(command)
    def expanded(**given: object) -> None:
        gathered: dict[str, Record] = {group: {} for group in groups}
        for name, (group, flag) in derived.items():
            if (value := given.pop(name)) is not None:
                is_parsed = isinstance(value, str) and not flag.is_text
                gathered[group][flag.key] = parse_value(str(value)) if is_parsed else value
        command(**given, **gathered)

    expanded.__signature__ = signature.replace(parameters=list(parameters.values()))  # type: ignore[attr-defined]
    expanded.__annotations__ = {name: p.annotation for name, p in parameters.items()}
    return expanded


def parse_work_wires(text: str) -> int | str:
    """A count or auto. Anything else is left for ``solve`` to refuse."""
    return int(text) if text.removeprefix("-").isdecimal() else text
