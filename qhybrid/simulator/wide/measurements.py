"""A user's measurements on a circuit whose state does not fit."""

from collections.abc import Hashable, Mapping
from contextlib import suppress

import jax
import numpy as np
from pennylane.measurements import ExpectationMP, MeasurementProcess, ProbabilityMP
from pennylane.pauli import PauliSentence
from pennylane.tape import QuantumScript

from qhybrid.costs.products import Products
from qhybrid.errors import TooLargeError
from qhybrid.simulator.lowering import DataTable
from qhybrid.simulator.measurements import is_diagonal
from qhybrid.simulator.wide.circuit import LayeredCircuit
from qhybrid.simulator.wide.marginals import from_means, listed_probabilities, subsets
from qhybrid.simulator.wide.means import Means
from qhybrid.simulator.wide.recognition import as_layers
from qhybrid.simulator.wide.sampling import MOST_LISTED, Sampler
from qhybrid.simulator.wide.walk import as_walk
from qhybrid.support.types import Bits, Tensor, Wires


def no_probabilities(qubits: int) -> TooLargeError:
    return TooLargeError(
        f"{qubits:,} qubits do not fit a state vector. This circuit has samples, means of products of "
        f"Z, and the probabilities of up to {MOST_LISTED} wires. For anything else, give shots or use "
        "a window."
    )


def wide_results(tape: QuantumScript, wires: Wires, *, approximate: bool) -> list[Tensor] | None:
    """The result of each measurement without shots; None if the circuit has another form."""
    table = DataTable()
    places = {wire: place for place, wire in enumerate(wires)}
    circuit = as_layers(tape.operations, wires, table)
    if circuit is None:
        return None
    if not all(map(_is_offered, tape.measurements)):
        raise no_probabilities(len(wires))
    data = table.flat()
    sentences = [m.obs.pauli_rep for m in tape.measurements if isinstance(m, ExpectationMP)]
    sums = iter(
        _sums(circuit, data, sentences, places, approximate=approximate) if sentences else ()
    )
    return [
        next(sums)
        if isinstance(m, ExpectationMP)
        else _probabilities(circuit, data, [places[w] for w in m.wires], approximate=approximate)
        for m in tape.measurements
    ]


def _is_offered(measurement: MeasurementProcess) -> bool:
    is_listed = isinstance(measurement, ProbabilityMP) and 0 < len(measurement.wires) <= MOST_LISTED
    return (is_listed or isinstance(measurement, ExpectationMP)) and is_diagonal(measurement)


def _sums(
    circuit: LayeredCircuit,
    data: Tensor,
    sentences: list[PauliSentence],
    places: Mapping[Hashable, int],
    *,
    approximate: bool,
) -> list[Tensor]:
    words = list(dict.fromkeys(word for sentence in sentences for word in sentence if len(word)))
    products = Products.of_lists([places[wire] for wire in word] for word in words)
    means = Means(circuit, products, approximate=approximate)
    weights = np.real([[sentence.get(word, 0.0) for word in words] for sentence in sentences])
    if isinstance(data, np.ndarray):
        sums = weights @ means(data)
    elif len(weights) == 1:
        sums = [means.traced_sum(data, weights[0])]
    else:
        sums = weights @ means.traced(data)
    constants = [
        sum(np.real(c) for word, c in sentence.items() if not len(word)) for sentence in sentences
    ]
    return [total + constant for total, constant in zip(sums, constants, strict=True)]


def _probabilities(
    circuit: LayeredCircuit, data: Tensor, qubits: list[int], *, approximate: bool
) -> Tensor:
    """From the means of their products, which have a gradient; or else by drawing each string."""
    sampler = Sampler(circuit, qubits)
    if len(qubits) <= 2 or not sampler.is_exact or isinstance(data, jax.core.Tracer):
        with suppress(TooLargeError):
            means = Means(circuit, Products.of_lists(subsets(qubits)), approximate=approximate)
            return from_means(means(data) if isinstance(data, np.ndarray) else means.traced(data))
    sampler.require_allowed(approximate=approximate)
    return listed_probabilities(
        sampler, lambda values: circuit.gates(values).as_superoperators(), data, len(qubits)
    )


def wide_samples(
    tape: QuantumScript, wires: Wires, *, approximate: bool, rng: np.random.Generator
) -> Bits | None:
    """Samples of ``wires``; None if the circuit has another form."""
    table = DataTable()
    walk = as_walk(tape.operations, wires, table)
    shots = tape.shots.total_shots
    if walk is not None:
        walk.require_allowed(approximate=approximate or walk.cost is None)
        return walk.sample(np.asarray(table.flat(), float), shots, rng)
    table = DataTable()
    if (circuit := as_layers(tape.operations, wires, table)) is None:
        return None
    sampler = Sampler(circuit, range(len(wires)))
    sampler.require_allowed(approximate=approximate)
    stages = circuit.gates(np.asarray(table.flat(), float)).as_superoperators()
    return sampler.sample(stages, shots, rng)
