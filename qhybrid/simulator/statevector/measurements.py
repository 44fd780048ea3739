"""PennyLane's measurements on a simulation, without expanding a listed space where possible."""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import jax
import jax.numpy as jnp
import numpy as np
import pennylane as qml
from pennylane.measurements import ExpectationMP, MeasurementProcess, ProbabilityMP, VarianceMP
from pennylane.operation import Operator

from qhybrid.circuit.hamiltonians import is_trained_z_sum, z_sum
from qhybrid.costs.builders import z_products
from qhybrid.costs.cost import Cost
from qhybrid.simulator import observables
from qhybrid.simulator.spaces import FullSpace
from qhybrid.simulator.statevector.pauli_means import PauliMeans, is_pauli_mean
from qhybrid.simulator.statevector.simulation import Simulation
from qhybrid.simulator.tables import WeightedCost
from qhybrid.simulator.thresholds import NARROW_STATE, state_fits
from qhybrid.support.limits import require_memory
from qhybrid.support.types import Tensor


def is_diagonal(measurement: MeasurementProcess) -> bool:
    """Whether probabilities settle it: they themselves, or a moment of a fixed sum of Z products."""
    if isinstance(measurement, ProbabilityMP):
        return measurement.obs is None
    sentence = getattr(measurement.obs, "pauli_rep", None)
    if not isinstance(measurement, ExpectationMP | VarianceMP) or not sentence:
        return False
    fixed = not any(isinstance(coefficient, jax.core.Tracer) for coefficient in sentence.values())
    return fixed and all(set(word.values()) <= {"Z"} for word in sentence)


def is_read_whole(simulation: Simulation, measurements: Sequence[MeasurementProcess]) -> bool:
    """Whether they are best taken, by kernels, from a state over all strings of the simulated wires."""
    space = simulation.space
    if simulation.is_on_device or not (simulation.options.compiled and simulation.has_final_state):
        return False
    if isinstance(space, FullSpace):
        return True
    if all(map(is_diagonal, measurements)):
        return space.qubits <= NARROW_STATE  # a pass over all strings is quicker than tables
    return state_fits(space.qubits, simulation.options.itemsize)


def diagonal_cost(sentence: qml.pauli.PauliSentence, wires: qml.wires.Wires) -> Cost:
    """A sum of products of Z, as a cost of the bits of ``wires``. Any other wire is 0."""
    qubits = {wire: qubit for qubit, wire in enumerate(wires)}
    products = tuple(tuple(qubits[wire] for wire in word if wire in qubits) for word in sentence)
    return _cost(len(wires), products, tuple(np.real(list(sentence.values())).tolist()))


@lru_cache(maxsize=16)
def _cost(size: int, products: tuple[tuple[int, ...], ...], weights: tuple[float, ...]) -> Cost:
    """A training loop measures the same sum at every step."""
    return z_products(size, products, weights)


class Readout:
    """The output of one execution. Wires that no gate touched are in |0⟩."""

    def __init__(self, simulation: Simulation, wires: qml.wires.Wires) -> None:
        self._simulation, self._space, self._wires = simulation, simulation.space, wires
        self._data = simulation.table.flat()

    @cached_property
    def _state(self) -> Tensor:
        return self._simulation.state(self._data)

    @cached_property
    def _probabilities(self) -> Tensor:
        return self._simulation.probabilities(self._data)[0]

    def exact(self, measurements: Sequence[MeasurementProcess]) -> list[Tensor]:
        """Measurements without shots."""
        simulation = self._simulation
        first, *others = measurements
        if not others and isinstance(first, ExpectationMP) and is_diagonal(first):
            cost = diagonal_cost(first.obs.pauli_rep, simulation.wires)
            return [simulation.mean(self._data, cost.varying) + cost.offset]
        weighted = {
            place: self._weighted_mean(m.obs)
            for place, m in enumerate(measurements)
            if isinstance(m, ExpectationMP)
            and simulation.has_final_state
            and is_trained_z_sum(m.obs)
        }
        paulis = [place for place, m in enumerate(measurements) if is_pauli_mean(m)]
        found = {}
        if paulis and is_read_whole(simulation, measurements):
            means = PauliMeans([measurements[k].obs.pauli_rep for k in paulis], simulation.wires)
            found = dict(
                zip(paulis, means(self._spread(self._state, simulation.wires)), strict=True)
            )
        found |= weighted
        return [found[k] if k in found else self._exact(m) for k, m in enumerate(measurements)]

    def _weighted_mean(self, observable: Operator) -> Tensor:
        """Its weights join the data, unless a phase has put them there."""
        simulation = self._simulation
        cost, weights = z_sum(observable, simulation.wires)
        slots = simulation.table.slots(weights)
        return simulation.mean(simulation.table.flat(), WeightedCost(cost, slots))

    def _exact(self, measurement: MeasurementProcess) -> Tensor:
        wires = measurement.wires or self._wires
        if is_diagonal(measurement):
            if isinstance(measurement, ProbabilityMP):
                return self._spread(self._probabilities, wires)
            cost = diagonal_cost(measurement.obs.pauli_rep, self._simulation.wires)
            costs = self._simulation.costs(self._data, cost.varying)
            mean = (self._probabilities * costs).sum()
            if isinstance(measurement, ExpectationMP):
                return mean + cost.offset
            return (self._probabilities * (costs - mean) ** 2).sum()
        state = self._spread(self._state, self._wires)
        numbered = measurement.map_wires({wire: k for k, wire in enumerate(self._wires)})
        return observables.measure(numbered, state.reshape((2,) * len(self._wires)))

    def _places(self, wires: qml.wires.Wires) -> tuple[list[int], list[int]]:
        """For the simulated ones among ``wires``: their qubits, and their places in ``wires``."""
        qubit = {wire: index for index, wire in enumerate(self._simulation.wires)}
        places = [place for place, wire in enumerate(wires) if wire in qubit]
        return [qubit[wires[place]] for place in places], places

    def _spread(self, values: Tensor, wires: qml.wires.Wires) -> Tensor:
        """Sum values over the space into an array over all strings of ``wires``."""
        qubits, places = self._places(wires)
        if isinstance(self._space, FullSpace) and len(qubits) == len(wires):
            if qubits == list(range(self._space.qubits)):
                return values
            others = [qubit for qubit in range(self._space.qubits) if qubit not in qubits]
            tensor = values.reshape((2,) * self._space.qubits).transpose(qubits + others)
            return tensor.reshape(1 << len(qubits), -1).sum(axis=1)
        require_memory(
            2 * values.dtype.itemsize << len(wires),
            f"An array over all 2^{len(wires)} strings",
            "Measure fewer wires, use shots, or ask model.distribution for the feasible states.",
        )
        weights = np.zeros(self._space.qubits, dtype=np.int64)
        weights[qubits] = 1 << (len(wires) - 1 - np.array(places, dtype=np.int64))
        numbers = self._space.numbers(weights)
        if not isinstance(values, np.ndarray):
            return jnp.zeros(1 << len(wires), values.dtype).at[numbers].add(values)
        spread = np.zeros(1 << len(wires), values.dtype)
        np.add.at(spread, numbers, values)
        return spread
