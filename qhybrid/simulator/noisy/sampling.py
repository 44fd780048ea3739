"""Which of the three methods gives a noisy circuit's samples."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np

from qhybrid.errors import TooLargeError
from qhybrid.simulator.measurements import draw
from qhybrid.simulator.noisy import density, trajectories, words
from qhybrid.simulator.noisy.circuit import NoisyCircuit
from qhybrid.simulator.noisy.messages import NoisyStages, layers_to_sample
from qhybrid.simulator.noisy.methods import no_density_matrix
from qhybrid.simulator.wide.means import ALLOW_ESTIMATES
from qhybrid.simulator.wide.sampling import Sampler
from qhybrid.support.limits import require_memory
from qhybrid.support.types import Bits

#: An entry of the density matrix costs about as much in a pass as this many amplitudes of a trajectory.
_AMPLITUDES_AN_ENTRY = 2
#: Beyond this width a trajectory takes a good part of a second, and messages are preferred.
WIDEST_QUICK_TRAJECTORY = 20


class NoisySampler:
    """Draws some wires, with the errors of reading them. It refuses a circuit that fits no method."""

    def __init__(
        self, circuit: NoisyCircuit, wires: Sequence[Hashable], *, approximate: bool
    ) -> None:
        self._circuit = circuit
        self._wires = wires
        self._used = [place for place, wire in enumerate(wires) if wire in circuit.places]
        self._qubits = [circuit.places[wires[place]] for place in self._used]
        self._by_messages: tuple[Sampler, NoisyStages] | None = None
        self.is_exact = True
        has_room = trajectories.fits(circuit.qubits)
        if not trajectories.takes(circuit.elements):
            if not density.fits(circuit.qubits):
                raise no_density_matrix(circuit, "the circuit begins from one", "Use fewer qubits.")
        elif circuit.qubits > WIDEST_QUICK_TRAJECTORY or not has_room:
            self._try_messages(approximate=approximate, is_needed=not has_room)

    def _try_messages(self, *, approximate: bool, is_needed: bool) -> None:
        circuit = self._circuit
        layers = layers_to_sample(circuit.elements, circuit.qubits)
        why = "messages take only one-qubit gates and phases of two qubits. Use a window."
        if layers is not None:
            sampler = Sampler(layers, self._qubits)
            is_exact = layers.is_exact and sampler.is_exact
            if (is_exact or approximate) and (is_needed or sampler.shots_within(60.0)):
                sampler.require_allowed(approximate=approximate)
                self._by_messages = sampler, NoisyStages(layers)
                self.is_exact = is_exact
                return
            why = (
                "messages are exact only for one-qubit channels and couplings without a cycle. They "
                f"can give an estimate. {ALLOW_ESTIMATES}"
            )
        if is_needed:
            raise TooLargeError(f"{circuit.qubits:,} qubits do not fit a state vector, and {why}")

    def shots_within(self, seconds: float) -> float:
        """About how many messages draw in that time. No other method has a cheaper way to an answer."""
        return self._by_messages[0].shots_within(seconds) if self._by_messages else np.inf

    def sample(self, shots: int, rng: np.random.Generator) -> Bits:
        wires = self._wires
        require_memory(10 * shots * len(wires), f"Drawing {shots:,} samples", "Ask for fewer.")
        bits = np.zeros((shots, len(wires)), np.int64)
        if self._used:
            bits[:, self._used] = self._before_reading(shots, rng)
        for place, wire in enumerate(wires):
            if chances := self._circuit.misreadings.get(wire):
                bits[:, place] ^= rng.random(shots) < np.take(chances, bits[:, place])
        return bits

    def _before_reading(self, shots: int, rng: np.random.Generator) -> Bits:
        circuit, qubits = self._circuit, self._qubits
        data = circuit.table.flat()
        if self._by_messages:
            sampler, stages = self._by_messages
            return sampler.sample(stages(data), shots, rng)
        is_quicker = _AMPLITUDES_AN_ENTRY << circuit.qubits <= shots and density.fits(
            circuit.qubits
        )
        if is_quicker or not trajectories.takes(circuit.elements):
            positions = density.positions_of(qubits, (0, 3))
            means = density.Density(circuit.elements, circuit.qubits, positions).means(data)
            drawn = draw(words.probabilities(means, len(qubits)).clip(0), shots, rng)
            return drawn[:, None] >> np.arange(len(qubits))[::-1] & 1
        return trajectories.Trajectories(circuit.elements, circuit.qubits).sample(shots, rng)[
            :, qubits
        ]
