"""Each simulator as two functions of a workload: its loss, and its loss with the gradient."""

from collections.abc import Callable
from typing import Any

import autograd
import jax
import numpy as np
import pennylane as qml
from scipy import sparse

from benchmarks.workloads import Workload
from qhybrid.devices.gate_runner import SparseHamiltonian

Pair = tuple[Callable[[], Any], Callable[[], Any]]


def ours(work: Workload, **options: Any) -> Pair:
    """As a user's training script calls it."""
    jax.config.update("jax_enable_x64", True)
    model = work.algorithm.build(work.problem, device_options=options)
    params = jax.tree.map(jax.numpy.asarray, work.params)
    forward, both = jax.jit(model.loss), jax.jit(jax.value_and_grad(model.loss))
    return lambda: jax.block_until_ready(forward(params)), lambda: jax.block_until_ready(
        both(params)
    )


_PENNYLANE = {
    "X": qml.RX,
    "Y": qml.RY,
    "Z": qml.RZ,
    "ZZ": qml.IsingZZ,
    "ZZZ": qml.MultiRZ,
    "XY": qml.IsingXY,
}
_FIXED = {"H": qml.Hadamard, "NOT": qml.X, "CNOT": qml.CNOT}


def pennylane(work: Workload, name: str) -> Pair:
    """Native gates, and one adjoint pass on the diagonal observable dL/dp.

    The tape goes straight to the device, which is faster than differentiating a QNode.
    """
    device, wires = qml.device(name, wires=work.qubits), range(work.qubits)
    gates, angles, loss = work.by_hand()
    config = device.setup_execution_config(qml.devices.ExecutionConfig(gradient_method="adjoint"))

    def operations(values: Any) -> list[Any]:
        turns = iter(values.tolist())
        return [
            _FIXED[kind](own)
            if kind in _FIXED
            else qml.ctrl(qml.PhaseShift(next(turns), own[0]), own[1:])
            if kind == "PHASE"
            else _PENNYLANE[kind](next(turns), own)
            for kind, own in gates
        ]

    def run(ops: list[Any], measurement: Any) -> Any:
        return device.execute(qml.tape.QuantumScript(ops, [measurement]))

    def observed(slopes: Any) -> Any:
        return qml.expval(SparseHamiltonian(sparse.diags(slopes + 0j, format="csr"), wires))

    mean = None
    if work.is_mean:  # default.qubit's adjoint method would make a dense matrix of a Pauli sum
        lightning = name.startswith("lightning")
        mean = (
            qml.expval(work.problem.hamiltonian())
            if lightning
            else observed(work.problem.cost.table())
        )

    def both() -> Any:
        pull, values = autograd.make_vjp(angles)(work.params)
        ops = operations(values)
        value, slopes = (None, None) if mean else loss(run(ops, qml.probs(wires)))
        tape = qml.tape.QuantumScript(ops, [mean or observed(slopes)], None, range(len(values)))
        expectation, gradient = device.execute_and_compute_derivatives(tape, config)
        return expectation if mean else value, pull(np.array(gradient))

    return lambda: loss(run(operations(angles(work.params)), qml.probs(wires)))[0], both


def qulacs(work: Workload) -> Pair:
    """One parametric circuit, built once, and Qulacs's own backpropagation."""
    import qulacs

    gates, angles, loss = work.by_hand()
    circuit = qulacs.ParametricQuantumCircuit(work.qubits)
    sources: list[tuple[int, float]] = []  # for each of Qulacs's angles: ours, and a factor

    def rotation(letters: str, qubits: list[int], source: int, factor: float) -> None:
        if len(letters) == 1:
            getattr(circuit, f"add_parametric_R{letters}_gate")(qubits[0], 0.0)
        else:
            circuit.add_parametric_multi_Pauli_rotation_gate(
                qubits, ["IXYZ".index(a) for a in letters], 0.0
            )
        sources.append((source, -factor))  # it turns the other way

    def controlled_x(target: int, controls: list[int]) -> None:
        gate = qulacs.gate.to_matrix_gate(qulacs.gate.X(target))
        for control in controls:
            gate.add_control_qubit(control, 1)
        circuit.add_gate(gate)

    source = 0
    for kind, wires in gates:
        qubits = [work.qubits - 1 - wire for wire in wires]
        if kind in _FIXED:
            getattr(circuit, f"add_{kind if kind != 'NOT' else 'X'}_gate")(*qubits)
            continue
        if kind == "XY":
            rotation("XX", qubits, source, -0.5)
            rotation("YY", qubits, source, -0.5)
        elif kind == "PHASE":  # it has no parametric controlled gate
            for k, target in enumerate(qubits):
                for sign in (1, -1) if qubits[k + 1 :] else (2,):
                    rotation("Z", [target], source, sign * 0.5 ** (k + 1))
                    if qubits[k + 1 :]:
                        controlled_x(target, qubits[k + 1 :])
        else:
            rotation(kind, qubits, source, 1)
        source += 1
    places, factors = map(np.array, zip(*sources, strict=True))
    state = qulacs.QuantumState(work.qubits)

    def run(values: Any) -> Any:
        for index, angle in enumerate((values[places] * factors).tolist()):
            circuit.set_parameter(index, angle)
        state.set_zero_state()
        circuit.update_quantum_state(state)
        amplitudes = state.get_vector()
        return amplitudes, *loss(amplitudes.real**2 + amplitudes.imag**2)

    def both() -> Any:
        pull, values = autograd.make_vjp(angles)(work.params)
        amplitudes, value, slopes = run(values)
        state.load(2 * slopes * amplitudes)
        gradient = np.array(circuit.backprop_inner_product(state))
        return value, pull(np.bincount(places, gradient * factors))

    return lambda: run(angles(work.params))[1], both


CONTENDERS: dict[str, Callable[[Workload], Pair]] = {
    "qhybrid": ours,
    "qhybrid, 32 bits": lambda work: ours(work, precision=32),
    "qhybrid, plain JAX": lambda work: ours(work, kernels="jax"),
    "lightning.qubit": lambda work: pennylane(work, "lightning.qubit"),
    "default.qubit": lambda work: pennylane(work, "default.qubit"),
    "Qulacs": qulacs,
}
