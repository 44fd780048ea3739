"""Seeded random instances. Studies call these by name, with hyphens for underscores."""

from __future__ import annotations

from collections.abc import Callable
from itertools import combinations

import numpy as np

from qhybrid.classical.methods import sample
from qhybrid.costs.problem import Problem
from qhybrid.errors import InputError
from qhybrid.formats.reading import make_problem, readable_problems
from qhybrid.problems.ising import Ising
from qhybrid.problems.maxsat import MaxSAT
from qhybrid.studies.metrics import pogs
from qhybrid.support.checks import choose, real_number, whole_number
from qhybrid.support.lazy import nx
from qhybrid.support.types import Record

__all__: list[str] = [
    "gaussian_ising",
    "hard_3sat",
    "hard_bisection",
    "max_2_xor",
    "random_3sat",
    "random_graph",
    "regular_graph",
]

_MOST_TRIES = 2000


def _on_graph(graph: nx.Graph, problem: str, options: Record) -> Problem:
    kinds = {name: kind for name, kind in readable_problems().items() if kind.reads == "graph"}
    return make_problem(choose("problem on a graph", problem, kinds), {"graph": graph}, options)


def regular_graph(
    nodes: int, degree: int = 3, *, problem: str = "maxcut", seed: int = 0, **options: object
) -> Problem:
    """A problem on a random regular graph. ``options`` are the problem's own, such as ``parts``."""
    if whole_number("degree", degree) >= whole_number("nodes", nodes, 1) or nodes * degree % 2:
        raise InputError(f"No graph of {nodes} nodes has every degree {degree}. Change either.")
    graph = nx.empty_graph(nodes)
    graph.add_edges_from(nx.random_regular_graph(degree, nodes, seed=seed).edges)
    return _on_graph(graph, problem, options)


def random_graph(
    nodes: int,
    density: float = 0.5,
    *,
    signed: bool = False,
    problem: str = "maxcut",
    seed: int = 0,
    **options: object,
) -> Problem:
    """A problem on G(nodes, density). ``signed`` weights are uniform from −1 to 1, and others 1."""
    graph = nx.fast_gnp_random_graph(
        whole_number("nodes", nodes, 1), real_number("density", density, 0, 1), seed
    )
    if signed:
        weights = np.random.default_rng(seed).uniform(-1, 1, len(graph.edges))
        nx.set_edge_attributes(graph, dict(zip(graph.edges, weights, strict=True)), "weight")
    return _on_graph(graph, problem, options)


def random_3sat(variables: int = 16, clauses: int = 200, *, seed: int = 0) -> Problem:
    """Clauses of three distinct variables with random signs, and weights uniform from 0 to 1."""
    rng = np.random.default_rng(seed)
    whole_number("variables", variables, 3)
    chosen = [
        rng.choice(variables, 3, replace=False) + 1
        for _ in range(whole_number("clauses", clauses, 1))
    ]
    literals = np.array(chosen) * rng.choice([-1, 1], (clauses, 3))
    return MaxSAT(literals.tolist(), rng.random(clauses).tolist(), variables=variables)


def _hard(make: Callable[[int], Problem], threshold: float, seed: int) -> Problem:
    for own in np.random.default_rng(seed).integers(2**31, size=_MOST_TRIES).tolist():
        problem = make(own)
        if pogs(problem, sample(problem, count=10_000, seed=own), threshold=threshold) < 0.05:
            return problem
    raise InputError(f"None of {_MOST_TRIES} instances of this size was hard. Use a larger size.")


def hard_3sat(variables: int = 16, clauses: int = 200, *, seed: int = 0) -> Problem:
    """Wang's: a `random_3sat` on which under 5% of Karloff-Zwick's roundings reach quality 0.7."""
    return _hard(lambda own: random_3sat(variables, clauses, seed=own), 0.7, seed)


def hard_bisection(nodes: int = 12, *, seed: int = 0) -> Problem:
    """Wang's: a signed G(n, 0.5) on which under 5% of Feige-Langberg's roundings reach 0.99."""
    return _hard(
        lambda own: random_graph(nodes, signed=True, problem="bisection", seed=own), 0.99, seed
    )


def gaussian_ising(spins: int = 10, *, seed: int = 0) -> Problem:
    """Lv and Wang's: Σ c_ij·Z_i·Z_j over all pairs, with standard normal c."""
    rng, pairs = (
        np.random.default_rng(seed),
        combinations(range(whole_number("spins", spins, 2)), 2),
    )
    return Ising({pair: rng.standard_normal() for pair in pairs})


def max_2_xor(spins: int = 10, density: float = 0.6, *, seed: int = 0) -> Problem:
    """Lv and Wang's: Σ Z_i·Z_j over pairs that are each present with probability ``density``."""
    rng, pairs = (
        np.random.default_rng(seed),
        combinations(range(whole_number("spins", spins, 2)), 2),
    )
    share = real_number("density", density, 0, 1)
    return Ising({pair: 1.0 for pair in pairs if rng.random() < share}, labels=range(spins))
