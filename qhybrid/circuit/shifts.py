"""The fewest gates that parameter shift would move, known from the templates without decomposing."""

from functools import partial

import numpy as np
from pennylane.operation import Operator

from qhybrid.circuit import nodes
from qhybrid.circuit.decomposition import parts_of
from qhybrid.circuit.parser import block_of
from qhybrid.costs.cost import Cost
from qhybrid.costs.linear import structure_of
from qhybrid.costs.polynomial import LONGEST_TERM
from qhybrid.costs.terms import EXCESS, POSITIVE
from qhybrid.support.tensors import is_recorded
from qhybrid.templates.phase_terms import long_clauses


def is_shifted(op: Operator) -> bool:
    """Whether autograd records one of its parameters, as it does those that are trained."""
    return any(map(is_recorded, op.data))


def fewest_shifted_gates(op: Operator, *, has_work_wires: bool) -> float:
    """A lower bound."""
    within = partial(fewest_shifted_gates, has_work_wires=has_work_wires)
    match is_shifted(op) and block_of(op):
        case nodes.Layers():  # its parts are templates
            return sum(map(within, parts_of(op)))
        case nodes.Reflection(_, beta, preparation):
            return is_recorded(beta) + 2 * within(preparation)
        case nodes.Walk(moves=moves) | nodes.MoveMix(moves=moves):
            return len(moves)
        case nodes.CostPhase(cost=cost):
            return _products_of_z(structure_of(cost), has_work_wires=has_work_wires)
    return sum(np.size(datum) for datum in op.data if is_recorded(datum))


def _products_of_z(cost: Cost, *, has_work_wires: bool) -> float:
    is_limit, is_expanded = np.isin(cost.terms.kinds, (EXCESS, POSITIVE)), ~long_clauses(cost)[0]
    if has_work_wires:  # a limit on a sum may then be added up in them
        is_expanded &= ~is_limit
    elif cost.lengths[is_limit].max(initial=0) > LONGEST_TERM:
        return np.inf
    return len((cost if is_expanded.all() else cost.select(is_expanded)).polynomial.coefficients)
