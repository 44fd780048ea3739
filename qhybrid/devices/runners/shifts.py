"""The fewest gates that parameter shift would move, known from the templates without decomposing."""

import autograd
import numpy as np
from pennylane.operation import Operator

from qhybrid import templates
from qhybrid.costs.cost import Cost
from qhybrid.costs.polynomial import LONGEST_TERM
from qhybrid.costs.terms import EXCESS, POSITIVE
from qhybrid.templates.phase import long_clauses


def is_traced(op: Operator) -> bool:
    return any(autograd.tracer.isbox(datum) for datum in op.data)


def fewest_shifted_gates(op: Operator, *, has_work_wires: bool) -> float:
    """A lower bound, for an operation whose trained data autograd is tracing."""
    if not is_traced(op):
        return 0
    if isinstance(op, templates.AlternatingLayers):  # its parts are templates
        return sum(
            fewest_shifted_gates(part, has_work_wires=has_work_wires) for part in op.decomposition()
        )
    if isinstance(op, templates.ReflectionMixer):
        preparation = op.hyperparameters["preparation"].make(op.data[1:], op.wires)
        is_trained = autograd.tracer.isbox(op.data[0])
        return is_trained + 2 * fewest_shifted_gates(preparation, has_work_wires=has_work_wires)
    if isinstance(op, templates.QuantumWalk | templates.MoveMixer):
        return len(op.hyperparameters["moves"])
    if isinstance(op, templates.PhaseSeparator):
        return _products_of_z(op.hyperparameters["cost"], has_work_wires=has_work_wires)
    return sum(np.size(datum) for datum in op.data if autograd.tracer.isbox(datum))


def _products_of_z(cost: Cost, *, has_work_wires: bool) -> float:
    is_limit, is_expanded = np.isin(cost.terms.kinds, (EXCESS, POSITIVE)), ~long_clauses(cost)[0]
    if has_work_wires:  # a limit on a sum may then be added up in them
        is_expanded &= ~is_limit
    elif cost.lengths[is_limit].max(initial=0) > LONGEST_TERM:
        return np.inf
    return len((cost if is_expanded.all() else cost.select(is_expanded)).polynomial.coefficients)
