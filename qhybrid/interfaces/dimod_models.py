"""dimod's binary and constrained quadratic models as an `IntegerProgram`."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

from qhybrid.errors import InputError
from qhybrid.problems.program import IntegerProgram
from qhybrid.programs.dicts import from_dicts
from qhybrid.programs.model import listed


def from_dimod(model: Any, *, resolution: float | None = None) -> IntegerProgram:
    """A ``BinaryQuadraticModel``, a ``QuadraticModel`` or a ``ConstrainedQuadraticModel``.

    A solution is a sample as dimod has it: a spin is −1 or +1. ``resolution`` is as for
    `IntegerProgram`.

    >>> import dimod
    >>> import qhybrid as qh
    >>> qh.from_dimod(dimod.BQM({"a": 1.0}, {("a", "b"): -2.0}, 0.5, "SPIN")).value({"a": -1, "b": -1})
    -2.5
    """
    is_constrained = hasattr(model, "constraints") and hasattr(model, "objective")
    if not is_constrained and not hasattr(model, "iter_quadratic"):
        raise InputError(
            f"from_dimod takes a quadratic model of dimod's, not a {type(model).__name__}."
        )
    names = list(model.variables)
    kinds = [
        (model.vartype(name) if callable(model.vartype) else model.vartype).name for name in names
    ]
    # The variables go by their positions here, because a name that is a tuple looks like a product.
    position = {name: place for place, name in enumerate(names)}
    spins = frozenset(name for name, kind in zip(names, kinds, strict=True) if kind == "SPIN")

    def terms(expression: Any) -> dict[tuple[int, ...], float]:
        """With each spin as 2·bit − 1."""
        found: Counter[tuple[int, ...]] = Counter({(): expression.offset})
        for *product, bias in [*expression.iter_linear(), *expression.iter_quadratic()]:
            expanded: list[tuple[tuple[int, ...], float]] = [((), bias)]
            for name in product:
                factors = (
                    [((position[name],), 2), ((), -1)]
                    if name in spins
                    else [((position[name],), 1)]
                )
                expanded = [
                    (key + more, weight * factor)
                    for key, weight in expanded
                    for more, factor in factors
                ]
            for key, weight in expanded:
                found[key] += weight  # type: ignore[assignment]
        return dict(found)

    constraints: dict[Hashable, Any] = dict(model.constraints) if is_constrained else {}
    if soft := [name for name, constraint in constraints.items() if constraint.lhs.is_soft()]:
        raise InputError(
            f"These constraints are soft: {listed(soft)}. Make them hard, or part of the objective."
        )
    bounds: dict[Hashable, Any] = {
        position[name]: (0, 1)
        if kind in ("BINARY", "SPIN")
        else (model.lower_bound(name), model.upper_bound(name))
        for name, kind in zip(names, kinds, strict=True)
    }
    program = from_dicts(
        terms(model.objective if is_constrained else model),
        {
            name: (terms(constraint.lhs), constraint.sense.value, constraint.rhs)
            for name, constraint in constraints.items()
        },
        bounds,
        [place for place, kind in enumerate(kinds) if kind == "REAL"],
        maximise=False,
    )
    return IntegerProgram(replace(program, names=names, spins=spins), resolution=resolution)
