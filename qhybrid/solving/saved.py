"""Carrying on from given parameters: which settings they have settled, and which conflict."""

from dataclasses import MISSING, fields, replace
from typing import Any

from qhybrid.algorithms.base import Algorithm
from qhybrid.compat.results import is_same_setting
from qhybrid.costs.problem import Problem
from qhybrid.errors import InputError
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
    problem: Problem, algorithm: Algorithm, saved: Record, layout: Layout
) -> tuple[Algorithm, Record]:
    """The algorithm and the true settings of a run on a saved circuit.

    ``saved`` are the settings that made it. One that the circuit has settled may be left at its
    default or repeated, but not changed.
    """
    settings = settings_of(algorithm)
    adopted = {}
    settled = algorithm.settled_by_params
    if settled is None:  # any setting of the user's own algorithm may have shaped its layout
        settled = tuple(settings) if layout else ()
    saved = default_settings(algorithm) | saved  # a setting may be newer than the result
    for entry in fields(algorithm):
        name, given = entry.name, settings[entry.name]
        if name not in settled or is_same_setting(given, saved[name]):
            continue
        if given == entry.default:
            if name == "side" and getattr(algorithm, "loss", None) != "threshold":
                continue
            settings[name] = saved[name]
            if name != "start" and not holds_object(saved[name]):
                adopted[name] = saved[name]
        elif not _describes(problem, name, getattr(algorithm, name), layout):
            was = layout.get(name, saved[name]) if saved[name] is None else saved[name]
            raise InputError(
                f"{name} is {given!r}, but the saved parameters belong to a circuit that was made "
                f"with {was if name != 'start' else saved[name]!r}. Leave {name} out, or leave "
                "params out to train afresh."
            )
    return replace(algorithm, **adopted), settings


def _describes(problem: Problem, name: str, value: Any, layout: Layout) -> bool:
    """Whether ``value`` spells out what the saved run chose by itself."""
    if name == "rounds":
        return value == 1
    if name == "start" and isinstance(value, str):
        return value.lower() == layout.get("method")
    if name == "start":
        return not callable(value) and problem.encode(value).tolist() == layout.get("start")
    return name in layout and layout[name] == plain(value)
