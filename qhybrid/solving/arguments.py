"""Checks the arguments of ``solve``, before anything is spent."""

from __future__ import annotations

from dataclasses import replace

from qhybrid.algorithms.base import Algorithm, make_algorithm, require_problem
from qhybrid.algorithms.choice import suggest
from qhybrid.classical.methods import Start
from qhybrid.costs.problem import Problem
from qhybrid.errors import InputError
from qhybrid.solving.result import Result
from qhybrid.support.checks import choose, real_number, whole_number, work_wire_count
from qhybrid.support.types import Record

GRADIENTS = ("auto", "adjoint", "backprop", "parameter-shift", "spsa")
DEFAULT_SAMPLES = 1024
#: Whole-number arguments and their least values.
_COUNTS = {"shots": 1, "sample_shots": 1, "steps": 0, "max_circuits": 1}


def resolve_algorithm(
    problem: Problem, algorithm: Algorithm | str | None, start: Start, params: object
) -> Algorithm:
    """The algorithm to run: the one given, that of a saved result, or one that suits."""
    require_problem(problem)
    extra = {} if start is None else {"start": start}
    if algorithm is None:
        algorithm = (
            params.rebuilt_algorithm() if isinstance(params, Result) else suggest(problem, extra)
        )
    elif isinstance(algorithm, str):
        algorithm = make_algorithm(algorithm, extra)
    elif not isinstance(algorithm, Algorithm):
        raise InputError(f"algorithm must be one such as qhybrid.CBQOA(), not {algorithm!r}.")
    if (extra or getattr(algorithm, "start", None) is not None) and not algorithm.takes_start:
        unless = ", unless it has a window" if hasattr(algorithm, "window") else ""
        raise InputError(f"{algorithm.name} takes no classical start{unless}. Leave start out.")
    return replace(algorithm, **extra) if extra else algorithm


def check_options(options: Record) -> None:
    """Refuse bad values among those arguments of ``solve`` that need no device to check."""
    for name, least in _COUNTS.items():
        if options.get(name) is not None:
            whole_number(name, options[name], least)
    for name in ("atol", "rtol"):
        if options.get(name) is not None:
            real_number(name, options[name], 0)
    if options.get("time_limit") is not None:
        real_number("time_limit", options["time_limit"], 0, above=True)
    work_wire_count(options.get("work_wires", "auto"))
    whole_number("seed", options.get("seed", 0))
    whole_number("samples", options.get("samples", 1), 1)
    choose("gradient", options.get("gradient", "auto"), dict.fromkeys(GRADIENTS))
    if options.get("polish") not in (None, True, False):
        raise InputError(f"polish must be True or False, not {options['polish']!r}.")
    if options.get("sample_device_options") and options.get("sample_device") is None:
        raise InputError(
            "sample_device_options are given without a sample_device. Give one, or use "
            "device_options for the device that trains."
        )
