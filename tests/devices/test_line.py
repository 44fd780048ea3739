"""A dense phase, as parities that pass along a line."""

from itertools import pairwise

import networkx as nx
import numpy as np
import pennylane as qml
import pytest

import qhybrid as qh
from qhybrid.devices.drivers.qiskit_routing import best_line
from qhybrid.devices.lean.synthesis import lean_gates

pytestmark = pytest.mark.filterwarnings(
    "ignore::DeprecationWarning", "ignore::PendingDeprecationWarning"
)


def dense(size):
    matrix = np.triu(np.random.default_rng(size).normal(size=(size, size)))
    matrix[0, 2] = 0
    return qh.QUBO(matrix)


def probabilities(operations, wires):
    tape = qml.tape.QuantumScript(operations, [qml.probs(wires)])
    return qml.execute([tape], qml.device("default.qubit"))[0]


@pytest.mark.parametrize(
    "algorithm",
    [qh.QAOA(layers=1), qh.QAOA(layers=2, multi_angle=True), qh.CBQOA(layers=3, mixer="local")],
)
def test_the_bits_end_on_their_own_wires(algorithm):
    model = algorithm.build(dense(5))
    wires = qml.wires.Wires(range(5))
    gates = lean_gates(model.circuit.operations(model.example), wires, 0, "line")
    cnots = [gate.wires for gate in gates if gate.name == "cx"]
    assert len(cnots) <= 24 * algorithm.layers and {abs(a - b) for a, b in cnots} == {1}
    found = probabilities([gate.operator(wires) for gate in gates], wires)
    np.testing.assert_allclose(found, model.qnode(model.example), atol=1e-10)


def test_a_phase_on_some_wires_or_within_an_inverse_is_still_right():
    wires = qml.wires.Wires(range(5))
    operations = []
    for places in ([3, 0, 4, 1], [2, 1, 0, 3]):
        phase = qh.templates.PhaseSeparator(0.4, dense(4), places)
        turns = qh.templates.ProductState(np.arange(1, 6) / 3, wires)
        operations += [turns, phase, turns, qml.adjoint(phase), turns]
    gates = [gate.operator(wires) for gate in lean_gates(operations, wires, 0, "line")]
    np.testing.assert_allclose(
        probabilities(gates, wires), probabilities(operations, wires), atol=1e-10
    )


def test_the_best_line_is_that_of_a_full_search():
    target = pytest.importorskip("qiskit_ibm_runtime.fake_provider").FakeGuadalupeV2().target

    def chance(line):
        links = np.prod([(1 - target["cx"][pair].error) ** 9 for pair in pairwise(line)])
        return links * np.prod([1 - target["measure"][qubit,].error for qubit in line])

    graph = nx.Graph(list(target["cx"]))
    paths = (path for qubit in graph for path in nx.all_simple_paths(graph, qubit, graph, 5))
    best = max(chance(path) for path in paths if len(path) == 6)
    assert chance(best_line(target, 6, 9)) == pytest.approx(best)
    assert best_line(target, 16, 1) is None


@pytest.mark.slow
def test_a_chip_gets_the_line_and_reads_the_right_bits():
    pytest.importorskip("qiskit_ibm_runtime")
    problem = dense(7)
    trained = qh.solve(problem, qh.QAOA(layers=1))
    exact = trained.model(problem).qnode(trained.params)
    chip = {"backend": "fake_guadalupe"}
    noiseless = trained.model(problem, "qhybrid.mixed", device_options=chip | {"noise_scale": 0})
    assert noiseless.routing().two_qubit_gates <= 48
    np.testing.assert_allclose(noiseless.qnode(trained.params), exact, atol=1e-6)
    real = trained.model(problem, "qhybrid.ibm", shots=400, device_options=chip)
    bits, shares = real.distribution(trained.params)
    assert real.routing().two_qubit_gates <= 48
    assert shares @ problem.cost(bits) < shares @ problem.cost(bits[:, ::-1]) - 0.3
