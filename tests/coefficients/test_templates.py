"""Coefficients in a user's own QNode: on the templates, and as the weights of a Hamiltonian."""

import jax
import networkx as nx
import numpy as np
import pennylane as qml
import pytest

import qhybrid as qh
from qhybrid.circuit import nodes
from qhybrid.circuit.parser import parse
from tests.coefficients.plain import differences, near, other_coefficients
from tests.instances import INSTANCES

pytestmark = pytest.mark.slow

PROBLEM, WIRES = INSTANCES["maxsat"].problem, list("edcba")
TINY = INSTANCES["maxcut-2"].problem
MIXER = qh.templates.MoveMixer
TEMPLATES = {
    "phase": lambda problem, **given: qh.templates.PhaseSeparator(0.7, problem, WIRES, **given),
    "inverse power": lambda problem, **given: qml.adjoint(
        qml.pow(qh.templates.PhaseSeparator(0.7, problem, WIRES, **given), 2)
    ),
    "controlled": lambda problem, **given: qml.ctrl(
        qh.templates.PhaseSeparator(0.7, problem, WIRES, **given), "f"
    ),
    "layers": lambda problem, **given: qh.templates.AlternatingLayers(
        np.array([0.7, 0.2]),
        np.array([0.3, 0.9]),
        problem,
        lambda beta: MIXER(beta, WIRES),
        **given,
    ),
    "comparison": lambda problem, **given: qh.templates.Comparison(
        problem, 2.0, ["a", "b"], ["c", "d"], ["e", "f"], **given
    ),
}


@pytest.mark.parametrize("name", TEMPLATES)
@pytest.mark.parametrize("device", ["qhybrid.qubit", "default.qubit"])
def test_a_template_with_coefficients_is_that_of_the_other_problem(name, device):
    problem = TINY if name == "comparison" else qh.MaxSAT(PROBLEM.terms, PROBLEM.coefficients)
    numbers = other_coefficients(problem)

    @qml.qnode(qml.device(device, wires=list("abcdef")))
    def state(problem, **given):
        qh.templates.ProductState(np.linspace(0.4, 1.9, 6), list("abcdef"))
        TEMPLATES[name](problem, **given)
        return qml.state()

    np.testing.assert_allclose(
        state(problem, coefficients=numbers), state(problem.with_coefficients(numbers)), atol=1e-10
    )
    if device == "qhybrid.qubit":
        weights = np.random.default_rng(0).normal(size=64)
        found = jax.grad(lambda c: (weights @ state(problem, coefficients=c)).imag)(numbers)
        wanted = differences(
            lambda c: (weights @ state(problem.with_coefficients(c))).imag, numbers
        )
        np.testing.assert_allclose(found, wanted, atol=1e-6)


@pytest.mark.parametrize("device", ["qhybrid.qubit", "default.qubit"])
def test_a_walk_and_its_inverse_take_traced_gains(device):
    moves, gains = [qh.Swap(0, 1), qh.Flip(2), qh.Swap(1, 2)], np.array([0.5, -1.0, 0.2])

    @qml.qnode(qml.device(device))
    def chance(gains):
        qml.X(0)
        qh.templates.QuantumWalk(1.1, 0.8, moves, range(3), gains, 2)
        qml.RZ(0.9, 1)
        qml.adjoint(qh.templates.QuantumWalk(0.7, 0.8, moves, range(3), gains, 2), lazy=False)
        return qml.expval(qml.Z(0))

    np.testing.assert_allclose(jax.grad(chance)(gains), differences(chance, gains), atol=1e-8)


EVOLUTIONS = {
    "cost_layer": qml.qaoa.cost_layer,
    "ApproxTimeEvolution": lambda time, h: qml.ApproxTimeEvolution(h, time, 2),
    "evolve": lambda time, h: qml.evolve(h, time),
    "CommutingEvolution": lambda time, h: qml.CommutingEvolution(h, time),
    "TrotterProduct": lambda time, h: qml.TrotterProduct(h, time),
}


def script(graph, evolution, *, as_sum=False):
    """One layer of QAOA, as PennyLane's users write it. The last term is a constant."""
    words = [*(qml.Z(a) @ qml.Z(b) for a, b in graph.edges), qml.Z(0), qml.Identity(1)]

    def circuit(weights):
        if as_sum:
            hamiltonian = qml.sum(
                *(qml.s_prod(weights[k], 2 * word) for k, word in enumerate(words))
            )
        else:
            hamiltonian = qml.Hamiltonian(weights, words)
        qml.QueuingManager.remove(hamiltonian)
        for wire in graph:
            qml.Hadamard(wire)
        EVOLUTIONS[evolution](0.6, hamiltonian)
        for wire in graph:
            qml.RX(0.8, wire)
        return qml.expval(hamiltonian)

    return circuit, np.random.default_rng(0).normal(size=len(words))


@pytest.mark.parametrize("evolution", EVOLUTIONS)
@pytest.mark.parametrize("as_sum", [False, True])
def test_a_trained_hamiltonian_stays_one_phase(evolution, as_sum):
    circuit, weights = script(nx.house_graph(), evolution, as_sum=as_sum)
    reference = qml.QNode(circuit, qml.device("default.qubit"))
    ours, wanted = qml.QNode(circuit, qml.device("qhybrid.qubit")), differences(reference, weights)
    value, gradient = jax.jit(jax.value_and_grad(ours))(weights)
    assert value == near(reference(weights))
    np.testing.assert_allclose(gradient, wanted, atol=1e-7)
    np.testing.assert_allclose(qml.grad(ours)(qml.numpy.array(weights)), wanted, atol=1e-7)

    def count_phases(weights):
        tape = qml.tape.make_qscript(circuit)(weights)
        parsed = parse(tape.operations, tape.wires).nodes
        return sum(isinstance(node, nodes.CostPhase) for node in parsed), len(parsed)

    assert jax.jit(count_phases)(weights) == (1, 6)


@pytest.mark.parametrize("evolution", ["cost_layer", "evolve", "TrotterProduct"])
@pytest.mark.parametrize(
    "device", ["qhybrid.qubit", pytest.param("qhybrid.mixed", marks=pytest.mark.exhaustive)]
)
def test_a_trained_hamiltonian_at_width(evolution, device):
    circuit, weights = script(nx.cycle_graph(40), evolution)
    ours = qml.QNode(circuit, qml.device(device))
    direction = np.random.default_rng(1).normal(size=len(weights))
    above, below = (ours(weights + step * direction) for step in (1e-6, -1e-6))
    for gradient in (jax.grad(ours)(weights), qml.grad(ours)(qml.numpy.array(weights))):
        assert gradient @ direction == near((above - below) / 2e-6, rel=1e-6)


def test_the_mean_of_a_trained_hamiltonian_needs_only_the_reachable_states():
    words = [qml.Z(wire) @ qml.Z(wire + 1) for wire in range(49)]

    @qml.qnode(qml.device("qhybrid.qubit"))
    def mean(weights):
        qh.templates.UniformState(range(50), ones=2)
        return qml.expval(qml.Hamiltonian(weights, words))

    np.testing.assert_allclose(jax.grad(mean)(np.ones(49)), 1 - 2 * 2 * 48 / 1225)
