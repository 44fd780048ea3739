"""A Hamiltonian of Z products whose weights are trained, as a cost whose coefficients are data.

PennyLane would take its evolution apart into a product of two numbers for each gate, or into a matrix.
"""

from collections.abc import Hashable, Sequence
from functools import lru_cache

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from qhybrid.circuit.rotations import may_be_trained
from qhybrid.costs.builders import z_products
from qhybrid.costs.linear import LinearCost
from qhybrid.support.types import Tensor
from qhybrid.templates.phase import PhaseSeparator

#: The sign of t in each one's exp(±itH), and whether it keeps the phase of an identity term.
_EVOLUTIONS = {
    "ApproxTimeEvolution": (-1, False),
    "CommutingEvolution": (-1, False),
    "Evolution": (-1, True),
    "TrotterProduct": (1, True),
}


def is_trained_z_sum(op: Operator | None) -> bool:
    """Whether it is a sum of Z products with real weights, of which some may be trained."""
    if op is None or not any(map(may_be_trained, op.data)):
        return False
    is_real = all("complex" not in str(getattr(d, "dtype", type(d))) for d in op.data)
    is_single = not any(map(qml.math.ndim, op.data))  # and no batch
    sentence = op.pauli_rep if is_real and is_single else None
    return bool(sentence) and all(set(word.values()) <= {"Z"} for word in sentence or ())


def z_sum(
    op: Operator, wires: Sequence[Hashable], *, with_constant: bool = True
) -> tuple[LinearCost, Tensor]:
    """The cost on the bits of ``wires``, and its coefficients. Any other wire is 0."""
    qubits = {wire: qubit for qubit, wire in enumerate(wires)}
    # A Hamiltonian keeps the vector that it was given, which spares JAX a slice for each weight.
    sentences = [term.pauli_rep for term in op.ops] if type(op) is qml.Hamiltonian else []
    if sentences and all(_is_bare_word(sentence) for sentence in sentences):
        words, weights = [next(iter(sentence)) for sentence in sentences], op.coeffs
    else:
        words, weights = list(op.pauli_rep), list(op.pauli_rep.values())
    if isinstance(weights, list | tuple):
        weights = qml.math.real(qml.math.stack([1.0 * weight for weight in weights]))
    products = tuple(tuple(qubits[wire] for wire in word if wire in qubits) for word in words)
    counts = tuple(float(with_constant or len(word) > 0) for word in words)
    return _cost(len(qubits), products, counts), weights


def _is_bare_word(sentence: qml.pauli.PauliSentence) -> bool:
    (factor, *others) = sentence.values()
    return not others and isinstance(factor, int | float | complex) and factor == 1


@lru_cache(maxsize=16)
def _cost(
    size: int, products: tuple[tuple[int, ...], ...], counts: tuple[float, ...]
) -> LinearCost:
    count = len(products)
    return LinearCost.of_terms(z_products(size, products, counts), np.arange(count), np.ones(count))


def evolves_trained_z_sum(op: Operator) -> bool:
    return (
        op.name in _EVOLUTIONS
        and is_trained_z_sum(_parts(op)[0])
        and not qml.math.ndim(_parts(op)[1])
    )


def as_phase_separator(op: Operator) -> Operator:
    """For one that `evolves_trained_z_sum`. Its terms commute, so Trotter steps change nothing."""
    (hamiltonian, time), (sign, has_phase) = _parts(op), _EVOLUTIONS[op.name]
    cost, weights = z_sum(hamiltonian, op.wires, with_constant=has_phase)
    with qml.QueuingManager.stop_recording():
        return PhaseSeparator(time if sign < 0 else -time, cost, op.wires, coefficients=weights)


def _parts(op: Operator) -> tuple[Operator, Tensor]:
    """The Hamiltonian and the time."""
    settings = op.hyperparameters
    is_time_first = op.name in ("Evolution", "CommutingEvolution")
    hamiltonian = settings["hamiltonian"] if "hamiltonian" in settings else settings["base"]
    return hamiltonian, op.data[0 if is_time_first else -1]
