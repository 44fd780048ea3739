"""Samples by messages, with and without noise, against the state vector and the density matrix."""

import jax
import networkx as nx
import numpy as np
import pennylane as qml
import pytest

import qhybrid as qh
from qhybrid.circuit.layering import as_layers
from qhybrid.circuit.parser import parse
from qhybrid.simulator import thresholds
from qhybrid.simulator.noisy import trajectories
from qhybrid.simulator.wide.sampling import Sampler
from tests.mixed.circuits import fits, noisy_qaoa

pytestmark = pytest.mark.slow

ANGLES = [0.35, 0.7, 0.5], [-0.55, -0.3, 0.2]


def weighted(graph, seed=0):
    rng = np.random.default_rng(seed)
    edges = [(first, second, rng.normal()) for first, second in graph.edges]
    return edges, rng.normal(size=len(graph)) / 2


def by_messages(gates, qubits, read):
    parsed = parse(qml.tape.make_qscript(gates)().operations, qml.wires.Wires(range(qubits)))
    return Sampler(as_layers(parsed), read), parsed.table.flat()


def by_state(gates, read, device="default.qubit"):
    return qml.QNode(lambda: (gates(), qml.probs(read))[1], qml.device(device))()


@pytest.mark.parametrize("layers", [1, 2, 3])
@pytest.mark.parametrize("seed", range(2))
def test_a_forest_has_exactly_the_state_vectors_distribution(seed, layers):
    forest = nx.disjoint_union(nx.random_labeled_tree(7, seed=seed), nx.empty_graph(1))
    qaoa, _ = noisy_qaoa(*weighted(forest, seed), lambda *_: None)

    def gates():
        qaoa(*(angles[:layers] for angles in ANGLES))

    for read in (range(8), [6, 0, 3]):
        sampler, data = by_messages(gates, 8, read)
        exact = by_state(gates, read)
        assert sampler.is_exact
        np.testing.assert_allclose(sampler.probabilities(data), exact, atol=1e-12)
        assert fits(sampler.sample(data, 20001, np.random.default_rng(0)), exact)


def test_longer_terms_without_a_cycle_are_exact_too():
    def gates():
        for wire in range(7):
            qml.RY(0.9 + 0.2 * wire, wire)
        for gamma, beta in zip(*ANGLES, strict=True):
            for weight, wires in (
                (1.0, [0, 1, 2]),
                (-0.7, [2, 3]),
                (1.4, [3, 4, 5, 6]),
                (0.3, [1]),
            ):
                qml.MultiRZ(weight * gamma, wires)
            for wire in range(7):
                qml.RX(beta, wire)

    sampler, data = by_messages(gates, 7, range(7))
    assert sampler.is_exact
    np.testing.assert_allclose(sampler.probabilities(data), by_state(gates, range(7)), atol=1e-12)


def test_a_long_cycle_is_an_estimate_that_is_close():
    qaoa, _ = noisy_qaoa(*weighted(nx.cycle_graph(12)), lambda *_: None)
    sampler, data = by_messages(lambda: qaoa(*ANGLES), 12, range(12))
    exact = by_state(lambda: qaoa(*ANGLES), range(12))
    assert not sampler.is_exact and 0 < exact @ np.log(exact / sampler.probabilities(data)) < 0.01


def test_a_noisy_tree_has_the_density_matrixs_distribution(monkeypatch):
    def noise(where, wires):
        if where == "layer":
            qml.AmplitudeDamping(0.15, wires)
        elif where == "edge":
            qml.PhaseFlip(0.05, wires[0])

    qaoa, _ = noisy_qaoa(*weighted(nx.random_labeled_tree(6, seed=3)), noise)
    device = qml.device("qhybrid.mixed", readout_prob=0.03, seed=0)

    def run(measure, shots=None):
        return qml.QNode(lambda: (qaoa(*ANGLES), measure())[1], device, shots=shots)()

    wanted = [lambda read=read: qml.probs(read) for read in (range(6), [4, 1], [5, 0, 2])]
    expected = [run(measure) for measure in wanted]
    monkeypatch.setattr(thresholds, "WIDEST_DENSITY", 0)
    monkeypatch.setattr(thresholds, "WIDEST_QUICK_TRAJECTORY", 0)
    monkeypatch.setattr(trajectories, "Trajectories", None)
    for measure, exact in zip(wanted, expected, strict=True):
        np.testing.assert_allclose(run(measure), exact, atol=1e-12)
    assert fits(run(qml.sample, 20000), expected[0])


def test_pair_correlations_of_135_qubits_are_the_exact_means():
    problem = qh.generators.heavy_hex()
    pairs = [bits for bits in problem.cost.spin_terms() if len(bits) == 2]
    model = qh.QAOA(layers=3).build(problem)

    def run(measure, shots=None, **options):
        device = qml.device("qhybrid.qubit", **options)
        gates = model.circuit.gates
        return qml.QNode(
            lambda: (gates(model.init(), range(135)), measure())[1], device, shots=shots
        )()

    exact = np.array(run(lambda: [qml.expval(qml.Z(a) @ qml.Z(b)) for a, b in pairs]))
    with pytest.raises(qh.TooLargeError, match="approximate=True"):
        run(qml.sample, 10)
    spins = 1 - 2 * run(qml.sample, 4000, approximate=True, seed=0)
    found = np.array([np.mean(spins[:, a] * spins[:, b]) for a, b in pairs])
    errors = (found - exact) / np.sqrt((1 - exact**2) / 4000)
    assert np.abs(errors).max() < 4.5 and errors.std() < 1.25 and np.abs(exact).mean() > 0.3
    first, again, other = (run(qml.counts, 5, approximate=True, seed=seed) for seed in (1, 1, 2))
    assert first == again != other


def test_a_few_wires_of_a_long_chain_have_probabilities_and_sampled_means():
    edges, fields = weighted(nx.path_graph(60))

    def qnode(width, measure, name, shots=None):
        gates, _ = noisy_qaoa(edges[: width - 1], fields[:width], lambda *_: None)
        device = qml.device(name, seed=0)
        return qml.QNode(lambda x: (gates(*x), measure())[1], device, shots=shots)

    x = np.array(ANGLES)
    for read in ([1], [2, 0], [3, 0, 1]):
        near = qnode(8, lambda read=read: qml.probs(read), "default.qubit")
        wide = qnode(60, lambda read=read: qml.probs(read), "qhybrid.qubit")
        np.testing.assert_allclose(wide(x), near(x), atol=1e-12)
    gradients = (
        jax.jit(jax.grad(lambda x: wide(x)[5]))(x[:, :1]),
        qml.grad(lambda x: near(x)[5])(qml.numpy.array(x[:, :1])),
    )
    np.testing.assert_allclose(*gradients, atol=1e-10)
    means = [
        qnode(width, lambda: qml.expval(qml.X(0) @ qml.Z(1)), name, shots)(x)
        for width, name, shots in ((8, "default.qubit", None), (60, "qhybrid.qubit", 3000))
    ]
    assert means[1] == pytest.approx(means[0], abs=0.07)
