"""A quadratic problem seen as a cut, which relaxations and the QEMC family need."""

from collections.abc import Callable

import numpy as np

from qhybrid.costs.cost import Cost
from qhybrid.costs.graph import Graph
from qhybrid.costs.linear import LinearCost
from qhybrid.costs.objective import linear_objective
from qhybrid.costs.problem import Problem
from qhybrid.costs.terms import SQUARE
from qhybrid.errors import InputError
from qhybrid.support.affine import Affine
from qhybrid.support.types import Bits


def is_quadratic(cost: Cost) -> bool:
    """Whether no term multiplies more than two bits. A square of any length does not."""
    return bool(cost.lengths[cost.terms.kinds != SQUARE].max(initial=0) <= 2)


def is_cut(problem: Problem) -> bool:
    """Whether the cost is quadratic, and nothing but the number of ones is constrained."""
    cost = problem.cost
    if problem.moves_keep_feasibility and problem.ones is None:
        return False
    if cost.lengths.max(initial=0) > 2:
        return False
    return problem.ones is None or not len(cost.polynomial.of_degree(1)[1])


def as_cut(problem: Problem, user: str) -> Graph:
    """The graph whose cut weight is a constant minus the cost. Fields add a last node."""
    if not is_cut(problem):
        raise InputError(
            f"{user} needs a cut, a bisection, or a quadratic cost with no constraints, which this "
            f"{problem.name} problem is not. CBQOA and the start 'greedy' take every problem."
        )
    ends, couplings = problem.cost.polynomial.of_degree(2)
    nodes, fields = problem.cost.polynomial.of_degree(1)
    spokes = np.column_stack([nodes, np.full(len(nodes), problem.size)])
    return Graph(
        range(problem.size + bool(len(fields))),
        np.concatenate([ends, spokes]),
        2 * np.concatenate([couplings, fields]),
    )


def as_linear_cut(cost: LinearCost, graph: Graph) -> tuple[Graph, Affine]:
    """Every edge that some coefficients give a weight, at the weight 1; and the map to those weights.

    ``graph`` is what `as_cut` gave for the problem's own coefficients, which has settled the nodes.
    """
    products, weights, _ = cost.polynomial
    ends, nodes = products.of_degree(2)[0], products.of_degree(1)[0]
    if len(nodes) and len(graph.labels) == cost.size:
        raise InputError(
            "Other coefficients would give this problem fields, which take a node that the model lacks, "
            "since its own fields are 0. Build it on problem.with_coefficients(c), for numbers c that "
            "give some field."
        )
    ends = np.concatenate([ends, np.column_stack([nodes, np.full(len(nodes), cost.size)])])
    pairs_first = np.roll(np.arange(len(ends)), -len(nodes))
    doubled = Affine(2 * weights.matrix[pairs_first], 2 * weights.shift[pairs_first])
    return Graph(graph.labels, ends, np.ones(len(ends))), doubled


def by_edge_weights(problem: Problem, graph: Graph, make: Callable[[Graph], Cost]) -> LinearCost:
    """The terms of a cost that is made from a cut, as a function of the problem's coefficients.

    ``make`` gives a term for each edge in turn, once or several times over, in proportion to its weight.
    """
    linear = linear_objective(problem)
    edges, weights = as_linear_cut(linear, graph)
    cost = make(edges)
    owners = np.resize(np.arange(len(edges.ends)), len(cost.lengths))
    return LinearCost.of_terms(cost, owners, edges.weights).through(weights.matrix, linear.own)


def bits_of_cut(sides: Bits, size: int) -> Bits:
    """The problem's bits from the sides of ``as_cut``'s nodes: the extra node stands for 0."""
    sides = sides.astype(np.uint8)
    return sides if sides.shape[-1] == size else sides[..., :size] ^ sides[..., size:]
