"""The usual measurements and their gradient by the adjoint method, in NumPy alone.

Autograd and Torch take this way, because JAX needs longer to trace a small circuit than we to run it.
"""

from collections.abc import Callable, Sequence

import numpy as np
import pennylane as qml
from pennylane.measurements import ExpectationMP, MeasurementProcess, ProbabilityMP, VarianceMP
from pennylane.operation import Operator

from qhybrid.simulator import observables
from qhybrid.simulator.spaces import FullSpace
from qhybrid.simulator.statevector.measurements import diagonal_cost, is_diagonal, is_read_whole
from qhybrid.simulator.statevector.pauli_means import PauliMeans, is_pauli_mean, is_pauli_sum
from qhybrid.simulator.statevector.simulation import Simulation
from qhybrid.support.tensors import is_trained
from qhybrid.support.types import Array

#: Results, and a function from a cotangent for each to the gradient by the flat data.
Linearised = tuple[list[Array], Callable[[Sequence[Array]], Array]]
#: One result, and a function from its cotangent to the costate.
_Reading = tuple[Array, Callable[[Array], Array]]


def linearised(
    simulation: Simulation, measurements: Sequence[MeasurementProcess]
) -> Linearised | None:
    """For measurements that are each `is_covered`. None if they need too large a state."""
    first, *others = measurements
    if not others and is_pauli_mean(first) and is_diagonal(first):
        cost = diagonal_cost(first.obs.pauli_rep, simulation.wires)
        value, vjp = simulation.cvar(simulation.table.values(), cost.varying, 1.0)  # type: ignore[misc]
        return _of_scalar(np.array(value + cost.offset), vjp())
    if not is_read_whole(simulation, measurements):
        return None
    results, vjp_all = _from_the_state(simulation, measurements)
    if others or results[0].ndim:
        return results, vjp_all
    return _of_scalar(results[0], vjp_all([np.ones(())]))


def _of_scalar(value: Array, gradient: Array) -> Linearised:
    """No state is kept, so a loss over many circuits needs the memory of one."""
    return [value], lambda cotangents: cotangents[0] * gradient


def is_covered(measurement: MeasurementProcess, wires: qml.wires.Wires) -> bool:
    """Whether it gives probabilities, or a moment of an observable that is not trained."""
    if is_pauli_mean(measurement):
        return True
    if not measurement.wires or not wires.contains_wires(measurement.wires):
        return False
    if measurement.obs is None:
        return isinstance(measurement, ProbabilityMP)
    is_moment = isinstance(measurement, ExpectationMP | VarianceMP)
    return is_moment and _is_fixed_and_hermitian(measurement.obs)


def _is_fixed_and_hermitian(op: Operator) -> bool:
    """Not a projector, whose matrix can be as large as the square of the state."""
    is_matrix = isinstance(op, qml.Hermitian | qml.SparseHamiltonian)
    return not any(map(is_trained, op.data)) if is_matrix else is_pauli_sum(op)


def _from_the_state(
    simulation: Simulation, measurements: Sequence[MeasurementProcess]
) -> Linearised:
    space, wires, data = simulation.space, simulation.wires, simulation.table.values()
    state = whole = simulation.state(data)
    held: slice | Array = slice(None)
    if not isinstance(space, FullSpace):
        held = space.numbers(1 << np.arange(space.qubits)[::-1])
        whole = np.zeros(1 << space.qubits, state.dtype)
        whole[held] = state
    paulis = [place for place, m in enumerate(measurements) if is_pauli_mean(m)]
    means = PauliMeans([measurements[place].obs.pauli_rep for place in paulis], wires)
    tensor, axes = whole.reshape((2,) * len(wires)), {wire: k for k, wire in enumerate(wires)}
    with qml.QueuingManager.stop_recording():
        readings = {
            place: (_probabilities if m.obs is None else _moment)(m.map_wires(axes), tensor)
            for place, m in enumerate(measurements)
            if not is_pauli_mean(m)
        }
    results = dict(zip(paulis, means(whole), strict=True))
    results |= {place: result for place, (result, _) in readings.items()}

    def vjp(cotangents: Sequence[Array]) -> Array:
        costate = means.costate(whole, np.array([cotangents[place] for place in paulis]))
        for place, (_, costate_of) in readings.items():
            costate += costate_of(np.asarray(cotangents[place])).ravel()
        return simulation.gradient(data, state, costate[held])

    return [np.asarray(results[place]) for place in range(len(measurements))], vjp


def _probabilities(measurement: MeasurementProcess, state: Array) -> _Reading:
    """``state`` has one axis for each wire, and the measurement's wires are those axes."""
    read = list(measurement.wires)
    axes = read + [axis for axis in range(state.ndim) if axis not in read]
    squares = (state.real**2 + state.imag**2).transpose(axes)

    def costate(cotangent: Array) -> Array:
        shape = (2,) * len(read) + (1,) * (state.ndim - len(read))
        return 2 * cotangent.reshape(shape).transpose(np.argsort(axes)) * state

    return squares.reshape(1 << len(read), -1).sum(axis=1), costate


def _moment(measurement: MeasurementProcess, state: Array) -> _Reading:
    """A mean or a variance, with axes as for `_probabilities`."""
    image = observables.applied(measurement.obs, state)
    mean = (state.conj() * image).sum().real
    if isinstance(measurement, ExpectationMP):
        return mean, lambda cotangent: 2 * cotangent * image
    deviation = image - mean * state
    image = observables.applied(measurement.obs, deviation) - mean * deviation
    return np.sum(np.abs(deviation) ** 2), lambda cotangent: 2 * cotangent * image
