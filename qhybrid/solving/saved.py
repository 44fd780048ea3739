"""Carrying on from given parameters: which settings they have settled, and which conflict."""

import warnings
from dataclasses import MISSING, fields, replace
from typing import Any

from qhybrid.algorithms.base import Algorithm
from qhybrid.compat.results import is_same_setting
from qhybrid.costs.problem import Problem
from qhybrid.errors import InputError, QHybridWarning
from qhybrid.solving.same_gates import LOST, changing_the_gates
from qhybrid.support.files import plain
from qhybrid.support.identity import holds_object, recorded
from qhybrid.support.types import Layout, Record


def settings_of(algorithm: Algorithm) -> Record:
    """The settings in JSON's types, with each function's identity."""
    values = {entry.name: getattr(algorithm, entry.name) for entry in fields(algorithm)}
    # A start's labels may be any objects, and the problem's fingerprint already covers them.
    return {
        name: plain(value) if name == "start" and not callable(value) else recorded(value)
        for name, value in values.items()
    }


def default_settings(algorithm: Algorithm) -> Record:
    """The defaults, as `settings_of` gives them."""
    return {
        entry.name: recorded(entry.default)
        for entry in fields(algorithm)
        if entry.default is not MISSING
    }


def continuing(
    problem: Problem, algorithm: Algorithm, saved: Record, layout: Layout, source: Algorithm | None
) -> tuple[Algorithm, Record]:
    """The algorithm and the true settings of a run on a saved circuit.

    ``saved`` are the settings that made it, and ``source`` its algorithm, unless it came from a file.
    A setting is settled if it went into the layout, or if another value gives other gates. It may
    then be left at its default or repeated, but not changed.
    """
    settings = settings_of(algorithm)
    in_layout = algorithm.settled_by_params
    if in_layout is None:  # any setting of the user's own algorithm may have shaped its layout
        in_layout = tuple(settings) if layout else ()
    defaults = default_settings(algorithm)
    saved = dict.fromkeys(settings) | defaults | saved  # a setting may be newer than the result
    changed = [name for name in settings if not is_same_setting(settings[name], saved[name])]
    earlier = {name: _saved_value(name, saved, source) for name in changed}
    others = [name for name in changed if name not in in_layout]
    in_gates = changing_the_gates(others, problem, algorithm, earlier, layout)
    adopted = {}
    for name in (name for name in changed if name in in_layout or name in in_gates):
        given, is_lost = settings[name], earlier[name] is LOST
        if name in defaults and given == defaults[name] and not (is_lost and name in in_gates):
            if name == "side" and getattr(algorithm, "loss", None) != "threshold":
                continue
            settings[name] = saved[name]
            if name != "start" and not is_lost:
                adopted[name] = earlier[name]
        elif is_lost and name in in_gates and _title(given) == _title(saved[name]):
            warnings.warn(
                f"{name} has the name of the saved one, but has changed or runs under another release. "
                "If it now makes other gates, this is not the saved circuit.",
                QHybridWarning,
                stacklevel=2,
            )
        elif not _describes(problem, name, getattr(algorithm, name), layout):
            was = layout.get(name, saved[name]) if saved[name] is None else saved[name]
            way_out = "Pass that again" if is_lost and name in in_gates else f"Leave {name} out"
            raise InputError(
                f"{name} is {given!r}, but the saved parameters belong to a circuit that was made "
                f"with {was if name != 'start' else saved[name]!r}. {way_out}, or leave params out "
                "to train afresh."
            )
    return replace(algorithm, **adopted), settings


def _saved_value(name: str, saved: Record, source: Algorithm | None) -> Any:
    """A file has lost the setting's value if that was a function or another object."""
    return getattr(source, name, LOST) if holds_object(saved[name]) else saved[name]


def _title(record: object) -> str:
    """A function's or an object's record without its hash."""
    text = str(record)
    return text if text.startswith("<named ") else text.rpartition(" ")[0] or text


def _describes(problem: Problem, name: str, value: Any, layout: Layout) -> bool:
    """Whether ``value`` spells out what the saved run chose by itself."""
    if name == "rounds":
        return value == 1
    if name == "start" and isinstance(value, str):
        return value.lower() == layout.get("method")
    if name == "start":
        return not callable(value) and problem.encode(value).tolist() == layout.get("start")
    return name in layout and layout[name] == plain(value)
