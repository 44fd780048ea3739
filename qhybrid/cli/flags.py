"""The flags that commands share. Those of algorithms and of reading come from their definitions."""

import inspect
import json
from collections.abc import Callable, Iterable
from dataclasses import Field, fields
from functools import wraps
from typing import Annotated, Any

import typer

from qhybrid.algorithms.base import ALGORITHMS
from qhybrid.errors import InputError
from qhybrid.formats.detection import FORMATS
from qhybrid.formats.options import ReadOptions
from qhybrid.formats.reading import readable_problems


def option(help: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=help, metavar=metavar, show_default=False)


File = Annotated[
    str, typer.Argument(metavar="FILE", help="The problem's file, or - for standard input.")
]
ProblemName = Annotated[
    str | None, option(f"One of {', '.join(readable_problems())}.", metavar="P")
]
FormatName = Annotated[str | None, option(f"One of {', '.join(FORMATS)}.", metavar="F")]
AlgorithmName = Annotated[
    str | None, option(f"One of {', '.join(ALGORITHMS)}; by default one that suits.", metavar="A")
]
Device = Annotated[str, option("A PennyLane device; qhybrid.qubit by default.", metavar="D")]
DeviceOptions = Annotated[
    list[str] | None, option("An argument of the device.", metavar="KEY=VALUE")
]
Shots = Annotated[
    int | None, option("Draws a circuit; exact probabilities by default.", metavar="N")
]
Seed = Annotated[int, option("The random seed; 0 by default.", metavar="N")]
Steps = Annotated[int | None, option("Steps of each stage of training.", metavar="N")]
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


def parse_pairs(pairs: Iterable[str] | None) -> dict[str, Any]:
    """``KEY=VALUE`` flags as keyword arguments."""
    for pair in pairs or ():
        if "=" not in pair:
            raise InputError(f"A device option is KEY=VALUE, not {pair!r}.")
    return {key: parse_value(value) for key, value in (pair.split("=", 1) for pair in pairs or ())}


def _algorithm_fields() -> dict[str, tuple[Field[Any], str]]:
    found: dict[str, tuple[Field[Any], list[str]]] = {}
    for name, kind in ALGORITHMS.items():
        for entry in fields(kind):
            found.setdefault(entry.name, (entry, []))[1].append(name)
    return {
        name: (entry, f"{entry.metadata.get('help', '')} [{', '.join(users)}]")
        for name, (entry, users) in found.items()
    }


def _parameter(entry: Field[Any], help: str) -> inspect.Parameter:
    is_switch = "bool" in str(entry.type)
    kind: Any = bool | None if is_switch else str | None
    annotation = Annotated[kind, option(help, metavar=None if is_switch else "VALUE")]
    return inspect.Parameter(
        entry.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def with_derived_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's parameters ``settings`` and ``reading`` by a flag for each field."""
    signature = inspect.signature(command)
    groups = {
        "settings": _algorithm_fields(),
        "reading": {entry.name: (entry, entry.metadata["help"]) for entry in fields(ReadOptions)},
    }
    groups = {name: group for name, group in groups.items() if name in signature.parameters}

    def value(entry: Field[Any], given: Any) -> Any:
        is_text = not isinstance(given, str) or entry.type == str | None or entry.name == "start"
        return given if is_text else parse_value(given)

    @wraps(command)
    def expanded(**given: Any) -> None:
        for name, group in groups.items():
            own = {key: given.pop(key) for key in group}
            given[name] = {k: value(group[k][0], v) for k, v in own.items() if v is not None}
        command(**given)

    parameters = [p for p in signature.parameters.values() if p.name not in groups]
    parameters += [_parameter(*pair) for group in groups.values() for pair in group.values()]
    expanded.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    expanded.__annotations__ = {p.name: p.annotation for p in parameters}
    return expanded
