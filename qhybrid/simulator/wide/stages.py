"""The numbers of a layered circuit: one gate for each stage and qubit, and one angle for each phase."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from qhybrid.circuit.channels import PAULIS, rotation_parts
from qhybrid.circuit.layering import MATRIX, LayeredCircuit
from qhybrid.simulator.bridge import HostFunction
from qhybrid.simulator.wide.kernels import stage_gates
from qhybrid.support.types import Array

#: From a flat transfer matrix to a flat superoperator.
_TO_SUPEROPERATOR = np.kron(PAULIS.reshape(4, 4), PAULIS.reshape(4, 4).conj()) / 2
#: The mixers, and a function from the derivatives by them to those by their angles. It may also add to
#: the gradient by the data, which is its second argument.
_Mixers = tuple[Array, Callable[[Array, Array], Array]]


class Stages(NamedTuple):
    """The circuit's numbers, or a loss's derivatives by them."""

    #: [stage, qubit, row, column]: 2 × 2 unitaries, or with noise 4 × 4 superoperators.
    mixers: Array
    #: [layer, term], each θ of exp(−iθ·∏Z).
    phases: Array

    def as_superoperators(self) -> Stages:
        """With each unitary U as U ⊗ conj(U), whose rows are 2·ket + bra."""
        mixers = self.mixers
        if mixers.shape[-1] == 4:
            return self
        products = mixers[..., :, None, :, None] * mixers.conj()[..., None, :, None, :]
        return Stages(products.reshape(*mixers.shape[:2], 4, 4), self.phases)

    def zeros(self) -> Stages:
        return Stages(np.zeros_like(self.mixers), np.zeros_like(self.phases))


def stages_of(circuit: LayeredCircuit, data: Array) -> tuple[Stages, Callable[[Stages], Array]]:
    """Also the function from the derivatives by them to the gradient, which uses both up."""
    size = len(data)
    data = np.concatenate([data, *(angles(data, 0)[::-1] for angles in circuit.derived[::-1])])
    mixers, to_angles = (_superoperators if circuit.matrices else _unitaries)(circuit, data)
    phases = np.zeros((circuit.depth, len(circuit.terms.lengths)))
    np.add.at(phases, circuit.phases, circuit.phase_angles(data, 0))

    def vjp(derivatives: Stages) -> Array:
        gradient = np.zeros(len(data))
        circuit.rotation_angles.vjp(data, 0, to_angles(derivatives.mixers, gradient), gradient)
        circuit.phase_angles.vjp(data, 0, derivatives.phases[circuit.phases], gradient)
        by_angle = gradient[size:][::-1]
        for angles in circuit.derived:
            by_these, by_angle = np.split(by_angle, [angles.count])
            angles.vjp(data, 0, by_these, gradient)
        return gradient[:size]

    return Stages(mixers, phases), vjp


def _unitaries(circuit: LayeredCircuit, data: Array) -> _Mixers:
    mixers = np.tile(np.eye(2, dtype=complex), (circuit.depth + 1, circuit.qubits, 1, 1))
    rotations = *circuit.rotations, circuit.rotation_angles(data, 0)
    stage_gates.rotate(mixers, *rotations)
    return mixers, lambda derivatives, _: stage_gates.unrotate(mixers, derivatives, *rotations)


def _superoperators(circuit: LayeredCircuit, data: Array) -> _Mixers:
    """They are multiplied up as Pauli transfer matrices, which are real."""
    stages, qubits, axes = circuit.rotations
    targets, shape = stages * circuit.qubits + qubits, (circuit.depth + 1, circuit.qubits, 4, 4)
    steady, by_cosine, by_sine = np.stack([rotation_parts(word) for word in "XYZI"], 1)[:, axes]
    turns = 2 * circuit.rotation_angles(data, 0)[:, None, None]
    matrices = steady + np.cos(turns) * by_cosine + np.sin(turns) * by_sine
    places, given = np.flatnonzero(axes == MATRIX), np.array(circuit.matrices)
    are_slots = np.array([matrix.dtype.kind == "i" for matrix in circuit.matrices])
    slots = given[are_slots].astype(int)
    matrices[places] = given
    matrices[places[are_slots]] = data[slots]
    transfers = np.tile(np.eye(4), (shape[0] * shape[1], 1, 1))
    before = stage_gates.multiply_up(matrices, targets, transfers)

    def vjp(derivatives: Array, gradient: Array) -> Array:
        by_flat = np.einsum("kb,ab->ka", derivatives.reshape(-1, 16), _TO_SUPEROPERATOR)
        by_transfer = np.ascontiguousarray(by_flat.real).reshape(-1, 4, 4)
        by_matrix = stage_gates.unmultiply(matrices, targets, before, by_transfer)
        np.add.at(gradient, slots, by_matrix[places[are_slots]])
        return 2 * (by_matrix * (np.cos(turns) * by_sine - np.sin(turns) * by_cosine)).sum((1, 2))

    return np.einsum("ka,ab->kb", transfers.reshape(-1, 16), _TO_SUPEROPERATOR).reshape(shape), vjp


def means_function(circuit: LayeredCircuit, parts: list[tuple[Array, Any]]) -> HostFunction:
    """The means of some products of Z. Each part is a mask of them, and the method that gives those.

    A method's ``means(stages, weights, derivatives)`` adds those of the weighted sum to the last.
    """
    count = len(parts[0][0])

    def run(data: Array, weights: Array, *, with_gradient: bool) -> tuple[Array, Any]:
        stages, vjp = stages_of(circuit, data)
        means, derivatives = np.empty(count), stages.zeros() if with_gradient else None
        for chosen, method in parts:
            means[chosen] = method.means(stages, weights[chosen], derivatives)
        return means, derivatives and vjp(derivatives)

    def value_and_grad(data: Array, weights: Array) -> tuple[float, Array]:
        means, gradient = run(data, weights, with_gradient=True)
        return float(weights @ means), gradient

    return HostFunction.of(
        (count,), lambda data: run(data, np.zeros(count), with_gradient=False)[0], value_and_grad
    )


class Links(NamedTuple):
    """Each edge of a graph in both directions. Node i sends ``starts[i]:starts[i + 1]``."""

    starts: Array
    targets: Array
    edges: Array
    #: The link in the other direction.
    reverses: Array

    @classmethod
    def of(cls, pairs: Array, nodes: int) -> Links:
        order = np.argsort(pairs.ravel(), kind="stable")
        starts = np.searchsorted(pairs.ravel()[order], np.arange(nodes + 1))
        return cls(starts, pairs.ravel()[order ^ 1], order // 2, np.argsort(order)[order ^ 1])
