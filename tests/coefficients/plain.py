"""What each coefficient multiplies, in plain Python, and instances with other coefficients."""

import copy
from dataclasses import replace
from math import prod

import numpy as np
import pytest

import qhybrid as qh


def term_value(problem, term, x):
    """At the bits x. In every instance that the tests use, a label is its own position."""
    if isinstance(problem, qh.MaxCut):
        return x[term[0]] != x[term[1]]
    if isinstance(problem, qh.MaxKCut):
        first, second = (x[node * problem.parts :][: problem.parts] for node in term)
        return 1 - np.dot(first, second)
    if isinstance(problem, qh.MaxSAT):
        return any(x[abs(literal) - 1] == (literal > 0) for literal in term)
    if isinstance(problem, qh.Ising):
        return prod(1 - 2 * x[spin] for spin in term)
    if isinstance(problem, qh.Portfolio):
        held = np.array(x) if problem.long_only else np.subtract(x[::2], x[1::2])
        factor = problem.risk - 1 if len(term) == 1 else problem.risk * len(set(term))
        return factor * held[list(term)].prod()
    if isinstance(problem, qh.TSP):
        tour = [
            int("".join(map(str, place)), 2) for place in np.reshape(x, (len(problem.labels), -1))
        ]
        return sum(leg == term for leg in zip(tour, np.roll(tour, -1), strict=True))
    return prod(x[list(problem.labels).index(label)] for label in term)


def term_values(problem, x):
    return np.array([term_value(problem, term, x) for term in problem.terms], float)


def with_coefficients(instance, coefficients):
    """For the dense references: the cost changes with the coefficients, and the penalty stays."""
    problem = instance.problem
    change = (-1 if problem.maximise else 1) * (coefficients - problem.coefficients)

    def added(x):
        return change @ term_values(problem, x)

    def hamiltonian():
        """A circuit with an angle for each product has those of the problem that it was built on."""
        weights = problem.with_coefficients(coefficients).cost.spin_terms()
        own = list(problem.cost.spin_terms())
        words = problem.hamiltonian().terms()[1]
        return type(problem.hamiltonian())([weights.get(bits, 0.0) for bits in own], words)

    other = copy.copy(problem)
    other.penalised_cost = lambda: (
        lambda rows: problem.penalised_cost()(rows) + list(map(added, rows))
    )
    other.hamiltonian = hamiltonian
    return replace(instance, problem=other, cost=lambda x: instance.cost(x) + added(x))


def other_coefficients(problem, seed=0):
    """Of both signs; the first is ten times its own, and the second is 0. One that was 0 is not."""
    own = problem.coefficients
    numbers = np.random.default_rng(seed).normal(size=len(own))
    numbers[0] = 10 * own[0]
    numbers[1:2] = 0
    numbers[2:3] = -abs(numbers[2:3])
    return numbers


def differences(function, point, step=1e-6):
    """The gradient of a function of one vector, by central differences."""
    shifts = step * np.eye(len(point))
    return np.array([function(point + h) - function(point - h) for h in shifts]) / (2 * step)


def near(number, **tolerances):
    """``pytest.approx`` of a number in any framework."""
    return pytest.approx(float(number), **tolerances)
