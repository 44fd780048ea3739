"""The phase separator: each term of a cost by the construction that suits it."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pennylane as qml

from qhybrid.costs.cost import Cost
from qhybrid.costs.polynomial import LONGEST_TERM
from qhybrid.costs.terms import EXCESS, POSITIVE
from qhybrid.devices.lean.controls import phase_on_pattern
from qhybrid.devices.lean.gate import Gate, Workspace
from qhybrid.devices.lean.parities import z_rotations
from qhybrid.devices.lean.thresholds import Threshold
from qhybrid.errors import TooLargeError
from qhybrid.templates.phase_terms import PhaseTerms, long_clauses


def phase_separator(phase: PhaseTerms, wires: Sequence[int], workspace: Workspace) -> list[Gate]:
    """exp(−iγH_f); or with one γ for each product of Z, those rotations."""
    if qml.math.ndim(phase.gamma):
        return _products(phase, wires, workspace)

    cost = phase.structure
    is_long, patterns = long_clauses(cost)
    is_left, gates = ~is_long, []
    for term, pattern in patterns.items():
        placed = [(wires[bit], value) for bit, value in pattern]
        gates += phase_on_pattern(phase.angle_of([term]), placed, workspace)
    for (bits, threshold), terms in _thresholds(cost, len(workspace.work)).items():
        is_left[terms] = False
        kinds = cost.terms.kinds[terms]
        step, slope = (phase.angle_of(np.compress(kinds == k, terms)) for k in (POSITIVE, EXCESS))
        gates += threshold.phase(step, slope, [wires[bit] for bit in bits], workspace.work)
    return _products(phase.select(is_left), wires, workspace) + gates


def _products(phase: PhaseTerms, wires: Sequence[int], workspace: Workspace) -> list[Gate]:
    rotations = phase.rotations(workspace.shared)
    products = [tuple(wires[bit] for bit in bits) for bits, _ in rotations]
    return z_rotations(products, [angle for _, angle in rotations], workspace.order)


def _thresholds(cost: Cost, work_wires: int) -> dict[tuple[tuple[int, ...], Threshold], list[int]]:
    """The one-sided terms that are cheaper as a sum in work wires, by their bits and linear form."""
    terms = cost.terms
    found = defaultdict(list)
    for term in np.flatnonzero(
        np.isin(terms.kinds, (EXCESS, POSITIVE)) & (cost.lengths > 0)
    ).tolist():
        entries = slice(*terms.starts[term : term + 2])
        bits = tuple(terms.bits[entries].tolist())
        threshold = Threshold.of(terms.coefficients[entries], float(terms.offsets[term]))
        if threshold and threshold.wires <= work_wires and threshold.cnots < 1 << len(bits):
            found[bits, threshold].append(term)
        elif len(bits) > LONGEST_TERM:
            way_out = (
                f"Give it {threshold.wires} work wires"
                if threshold
                else "Round its weights to whole numbers and give it work wires"
            )
            raise TooLargeError(
                f"A limit on a sum of {len(bits)} bits would take 2^{len(bits)} gates. {way_out} "
                "(--work-wires), or use a window."
            )
    return found
