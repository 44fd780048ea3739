"""Which settings change a saved circuit, found by building it both ways.

So no algorithm has to list them, and a new setting cannot be forgotten.
"""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any, NoReturn

import numpy as np

from qhybrid.algorithms.base import Algorithm
from qhybrid.costs.problem import Problem
from qhybrid.support.lazy import qml
from qhybrid.support.types import Layout


def _lost(*_: object, **__: object) -> NoReturn:
    raise LookupError("A file cannot hold a function.")


#: Stands for a saved function or object. A circuit that can be built with it does not depend on that.
LOST = _lost


def changing_the_gates(
    names: Sequence[str],
    problem: Problem,
    algorithm: Algorithm,
    saved: Mapping[str, Any],
    layout: Layout,
) -> set[str]:
    """Those of ``names`` whose value in the algorithm makes another circuit than the saved one.

    ``saved`` has the saved value of each setting that differs.
    """
    if not names:
        return set()
    lost = {name for name in saved if saved[name] is LOST}
    in_layout = {"start"} - set(names)  # a saved start need not be in the form that a setting has
    values = {k: _checked(algorithm, k, saved[k]) for k in saved.keys() - lost - in_layout}
    wanted = _circuit(problem, algorithm, values, layout)
    found = set()
    for name in names:
        # A value that changes nothing stays, since it might do so together with a later one.
        tried = values | {name: LOST if name in lost else getattr(algorithm, name)}
        if not _are_same(wanted, _circuit(problem, algorithm, tried, layout)):
            found.add(name)
        elif name not in lost:
            values = tried
    return found


def _checked(algorithm: Algorithm, name: str, value: Any) -> Any:
    """As the algorithm would keep a value that JSON has held."""
    check = next(entry for entry in fields(algorithm) if entry.name == name).metadata.get("check")
    return value if check is None or value is None else check(name, value)


def _circuit(
    problem: Problem, algorithm: Algorithm, values: Mapping[str, Any], layout: Layout
) -> tuple[object, list[Any]] | None:
    """Its form and its operations; None if those values give none."""
    changed = copy.copy(algorithm)
    vars(changed).update(values)  # not by the constructor, whose rules join several settings
    try:
        model = changed.model(problem, copy.deepcopy(layout))
        circuit = model.circuit
        form = dict(model.shapes), circuit.qubits, circuit.measured, circuit.bases
        return form, circuit.operations(model.example)
    except Exception:  # the user's own code may fail in any way on a value that does not suit it
        return None


def _are_same(
    first: tuple[object, list[Any]] | None, second: tuple[object, list[Any]] | None
) -> bool:
    if first is None or second is None or first[0] != second[0] or len(first[1]) != len(second[1]):
        return False
    return all(map(_is_same_operation, first[1], second[1]))


def _is_same_operation(first: Any, second: Any) -> bool:
    """``qml.equal`` would broadcast parameters of different shapes."""
    shapes = ([np.shape(datum) for datum in op.data] for op in (first, second))
    return next(shapes) == next(shapes) and qml.equal(first, second, rtol=1e-12, atol=1e-12)
