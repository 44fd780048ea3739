"""A model's constraints as costs: what counts the broken ones, and what a broken one pays."""

import numpy as np

from qhybrid.costs.builders import broken_clauses, linear_terms
from qhybrid.costs.cost import Cost
from qhybrid.costs.terms import EXCESS, POSITIVE, SQUARE
from qhybrid.programs.constraints import Constraint
from qhybrid.programs.model import tidy_matrix
from qhybrid.support.types import Array


def _terms(
    kind: int, size: int, forms: list[tuple[Array, Array, float]], weights: Array | float
) -> Cost:
    """``forms`` are bits, their coefficients, and the value at which the linear form is 0."""
    rows = np.repeat(np.arange(len(forms)), [len(bits) for bits, _, _ in forms]).astype(int)
    bits, coefficients = (
        np.concatenate([np.empty(0), *(form[k] for form in forms)]) for k in (0, 1)
    )
    matrix = tidy_matrix((coefficients, (rows, bits.astype(int))), (len(forms), size))
    return linear_terms(kind, matrix, -np.array([limit for _, _, limit in forms]), weights)


def _split(constraints: list[Constraint]) -> tuple[list[tuple[Array, Array, float]], ...]:
    """Equations in whole numbers, whose squares are quadratic and at least 1; and all other limits."""
    equations = [
        (constraint.bits, constraint.coefficients, constraint.low)
        for constraint in constraints
        if constraint.low == constraint.high and constraint.is_whole
    ]
    limits = [
        (constraint.bits, *side)
        for constraint in constraints
        if constraint.low != constraint.high or not constraint.is_whole
        for side in constraint.sides()
    ]
    return equations, limits


def violation(size: int, constraints: list[Constraint]) -> Cost:
    """0 on the strings that meet them all, and at least 1 on the others."""
    patterns = {
        constraint: found[1] for constraint in constraints if (found := constraint.clauses())
    }
    clauses = [
        [(bit + 1) * (1 - 2 * value) for bit, value in clause]
        for clauses in patterns.values()
        for clause in clauses
    ]
    equations, limits = _split(
        [constraint for constraint in constraints if constraint not in patterns]
    )
    return (
        broken_clauses(size, clauses, 1.0)
        + _terms(SQUARE, size, equations, 1.0)
        + _terms(POSITIVE, size, limits, 1.0)
    )


def penalty(size: int, constraints: list[Constraint], weight: float) -> Cost:
    """A broken row pays ``weight``, which outweighs the whole objective, and more for its excess.

    An excess the size of the row's mean coefficient pays as much again, so mending comes first.
    """
    equations, limits = _split(constraints)
    prices = np.array([weight / np.abs(coefficients).mean() for _, coefficients, _ in limits])
    return (
        _terms(SQUARE, size, equations, weight)
        + _terms(POSITIVE, size, limits, weight)
        + _terms(EXCESS, size, limits, prices)
    )


def excess(size: int, constraints: list[Constraint]) -> Cost:
    """By how much the rows are broken, each in units of its mean coefficient."""
    limits = [(constraint.bits, *side) for constraint in constraints for side in constraint.sides()]
    return _terms(
        EXCESS,
        size,
        limits,
        np.array([1 / np.abs(coefficients).mean() for _, coefficients, _ in limits]),
    )
