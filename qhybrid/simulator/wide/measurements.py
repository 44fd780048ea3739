"""A user's measurements on a circuit whose state does not fit."""

import numpy as np
from pennylane.measurements import ExpectationMP
from pennylane.tape import QuantumScript

from qhybrid.costs.products import Products
from qhybrid.errors import TooLargeError
from qhybrid.simulator.lowering import DataTable
from qhybrid.simulator.measurements import is_diagonal
from qhybrid.simulator.wide.means import Means
from qhybrid.simulator.wide.recognition import as_layers
from qhybrid.simulator.wide.walk import as_walk
from qhybrid.support.types import Bits, Tensor, Wires


def only_means(qubits: int) -> TooLargeError:
    return TooLargeError(
        f"{qubits:,} qubits do not fit a state vector, so qhybrid.qubit gives this circuit's means of "
        "products of Z, and no samples or probabilities. Leave shots out, sample on another device "
        "(sample_device), or use a window."
    )


def wide_means(tape: QuantumScript, wires: Wires, *, approximate: bool) -> list[Tensor] | None:
    """The result of each measurement; None if the circuit has another form."""
    table = DataTable()
    places = {wire: place for place, wire in enumerate(wires)}
    circuit = as_layers(tape.operations, wires, table)
    if circuit is None:
        return None
    if not all(isinstance(m, ExpectationMP) and is_diagonal(m) for m in tape.measurements):
        raise only_means(len(wires))
    sentences = [m.obs.pauli_rep for m in tape.measurements]
    words = list(dict.fromkeys(word for sentence in sentences for word in sentence if len(word)))
    products = Products.of_lists([places[wire] for wire in word] for word in words)
    means = Means(circuit, products, approximate=approximate)
    data = table.flat()
    weights = np.real([[sentence.get(word, 0.0) for word in words] for sentence in sentences])
    if isinstance(data, np.ndarray):
        sums = weights @ means(data)
    else:
        sums = (
            [means.traced_sum(data, weights[0])]
            if len(weights) == 1
            else weights @ means.traced(data)
        )
    constants = [
        sum(np.real(c) for word, c in sentence.items() if not len(word)) for sentence in sentences
    ]
    return [total + constant for total, constant in zip(sums, constants, strict=True)]


def wide_samples(
    tape: QuantumScript, wires: Wires, *, approximate: bool, rng: np.random.Generator
) -> Bits | None:
    """Samples of ``wires``; None if the circuit has another form."""
    table = DataTable()
    walk = as_walk(tape.operations, wires, table)
    if walk is None:
        if as_layers(tape.operations, wires, table) is not None:
            raise only_means(len(wires))
        return None
    walk.require_allowed(approximate=approximate or walk.cost is None)
    return walk.sample(np.asarray(table.flat(), float), tape.shots.total_shots, rng)
