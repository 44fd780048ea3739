"""Which of the three methods gives a noisy circuit's means and probabilities."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np
from pennylane.pauli import PauliWord

from qhybrid.costs.products import Products
from qhybrid.errors import TooLargeError
from qhybrid.simulator.noisy import density, trajectories, words
from qhybrid.simulator.noisy.channels import LETTERS
from qhybrid.simulator.noisy.circuit import NoisyCircuit
from qhybrid.simulator.noisy.layers import NoisyLayers
from qhybrid.simulator.noisy.messages import (
    NoisyMeans,
    NoisyStages,
    best_layers,
    layers_to_sample,
    message_entries,
)
from qhybrid.simulator.wide import marginals
from qhybrid.simulator.wide.means import ALLOW_ESTIMATES
from qhybrid.simulator.wide.sampling import MOST_LISTED, Sampler
from qhybrid.support.types import Array, Tensor

#: Up to this width the density matrix is as quick as anything.
_NARROW = 8


def all_means(circuit: NoisyCircuit, wires: Sequence[Hashable], letters: str) -> Tensor:
    """The mean of every word of those letters on the wires, from the density matrix."""
    qubits = [circuit.qubit(wire) for wire in wires]
    if not density.fits(circuit.qubits):
        raise no_density_matrix(circuit, "probabilities and states need one")
    positions = density.positions_of(qubits, [LETTERS.index(letter) for letter in letters])
    simulation = density.Density(circuit.with_misreadings(), circuit.qubits, positions)
    return simulation.means(circuit.table.flat())


def probabilities(circuit: NoisyCircuit, wires: Sequence[Hashable], *, approximate: bool) -> Tensor:
    qubits = [circuit.qubit(wire) for wire in wires]
    if density.fits(circuit.qubits) or len(wires) > MOST_LISTED:
        return words.probabilities(all_means(circuit, wires, "IZ"), len(wires))
    layers = layers_to_sample(circuit.with_misreadings(), circuit.qubits)
    if layers is None:
        raise no_density_matrix(circuit, "the probabilities of this circuit need one")
    if len(wires) <= 2:
        wanted = [PauliWord(dict.fromkeys(subset, "Z")) for subset in marginals.subsets(wires)]
        return marginals.from_means(means(circuit, wanted, None, approximate=approximate))
    sampler = Sampler(layers, qubits)
    if not ((layers.is_exact and sampler.is_exact) or approximate):
        raise no_density_matrix(
            circuit,
            "messages are exact only for one-qubit channels and couplings without a cycle",
            f"They can give an estimate. {ALLOW_ESTIMATES}",
        )
    sampler.require_allowed(approximate=approximate)
    stages = NoisyStages(layers)
    return marginals.listed_probabilities(sampler, stages, circuit.table.flat(), len(wires))


def means(
    circuit: NoisyCircuit, wanted: Sequence[PauliWord], weights: Array | None, *, approximate: bool
) -> Tensor:
    """The mean of each word, or with ``weights`` their sum, whose gradient then takes one pass."""
    layers = layers_for(circuit, wanted, approximate=approximate)
    data = circuit.table.flat()
    if layers is None:
        positions = [
            sum(LETTERS.index(letter) << 2 * circuit.qubit(wire) for wire, letter in word.items())
            for word in wanted
        ]
        elements = circuit.with_misreadings()
        simulation = density.Density(elements, circuit.qubits, np.array(positions, np.int64))
        return simulation.means(data) if weights is None else simulation.weighted_sum(data, weights)
    by_messages = NoisyMeans(layers, _products(circuit, wanted))
    if isinstance(data, np.ndarray):
        return by_messages(data) if weights is None else by_messages(data) @ weights
    return by_messages.traced(data) if weights is None else by_messages.traced_sum(data, weights)


def layers_for(
    circuit: NoisyCircuit, wanted: Sequence[PauliWord], *, approximate: bool
) -> NoisyLayers | None:
    """The layers for messages, or None if the density matrix is the way. Else it is refused."""
    products = _products(circuit, wanted)
    has_room = density.fits(circuit.qubits)
    if has_room and circuit.qubits <= _NARROW:
        return None
    layers = None
    if all(set(word.values()) == {"Z"} for word in wanted):
        elements = circuit.with_misreadings()
        layers = best_layers(elements, circuit.qubits, products, approximate=approximate)
    if has_room:
        # Messages have first derivatives only, so they must be far quicker to be worth that.
        is_quicker = layers and message_entries(layers) * 1000 < 4**circuit.qubits
        return layers if is_quicker and layers and layers.is_exact else None
    if layers is None:
        raise no_density_matrix(
            circuit,
            "messages take only one-qubit gates and phases of two qubits, and give only means of "
            "terms on one or two wires",
        )
    if not (layers.is_exact or approximate):
        raise no_density_matrix(
            circuit,
            "messages are exact only for one-qubit channels and light cones without a cycle",
            f"They can give an estimate. {ALLOW_ESTIMATES}",
        )
    return layers


def no_density_matrix(circuit: NoisyCircuit, why: str, way_out: str = "") -> TooLargeError:
    by_shots = trajectories.fits(circuit.qubits)
    other = "Give shots, or use fewer qubits." if by_shots else "Use fewer qubits, or a window."
    return TooLargeError(
        f"{circuit.qubits:,} noisy qubits do not fit a density matrix, and {why}. {way_out or other}"
    )


def _products(circuit: NoisyCircuit, wanted: Sequence[PauliWord]) -> Products:
    return Products.of_lists([circuit.qubit(wire) for wire in word] for word in wanted)
