"""A user's own QNodes give on our device what they give on default.qubit."""

import jax
import jax.numpy as jnp
import networkx as nx
import numpy as np
import pennylane as qml
import pytest
from pennylane import X, Y, Z

import qhybrid as qh
from qhybrid import templates as t
from qhybrid.simulator.statevector import fusion
from qhybrid.simulator.statevector.program import Program

pytestmark = pytest.mark.slow

COST = qh.MaxCut([(0, 1, 1.5), (1, 2, -0.5)]).hamiltonian()
GATES = [
    *(
        qml.RX,
        qml.RY,
        qml.PhaseShift,
        qml.U3,
        qml.Hadamard,
        qml.SX,
        qml.T,
        qml.CNOT,
        qml.CZ,
        qml.SWAP,
    ),
    *(qml.CRY, qml.CRot, qml.IsingXY, qml.IsingZZ, qml.PSWAP, qml.ISWAP, qml.ECR, qml.Toffoli),
    *(qml.SingleExcitationPlus, qml.CSWAP, qml.DoubleExcitation),
]


def on_both(function, *arguments, gradient=False, **options):
    nodes = (
        qml.QNode(function, qml.device(name, seed=1), **options)
        for name in ("qhybrid.qubit", "default.qubit")
    )
    return [(jax.grad(node) if gradient else node)(*arguments) for node in nodes]


@pytest.mark.filterwarnings("ignore::numpy.exceptions.ComplexWarning")  # autograd's, at any real()
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.exhaustive
def test_random_gates_labels_and_measurements(seed):
    labels = [["a", 3, -1, "q"], [2, 0, 3, 1]][seed % 2]

    def circuit(angles):
        rng, each = np.random.default_rng(seed), iter(angles)
        for wire in labels:
            qml.RY(next(each), [wire])
        for kind in rng.choice(GATES, 7):
            wires = [labels[k] for k in rng.permutation(4)[: kind.num_wires]]
            gate = kind(*(next(each) for _ in range(kind.num_params)), wires=wires)
            if rng.random() < 0.3:
                qml.adjoint(gate)
        a, b, c, d = ([labels[k]] for k in rng.permutation(4))
        return (
            qml.expval(0.7 * X(a) @ Y(b) - Z(c)),
            qml.var(Z(a) @ Z(d)),
            qml.probs(c + a),
            qml.expval(qml.Hermitian(np.array([[1, 2j], [-2j, 0.5]]), d)),
        )

    angles, weights = np.random.default_rng(seed).normal(size=25), np.linspace(1, 2, 7)
    ours, theirs = (
        qml.QNode(circuit, qml.device(name, wires=labels))
        for name in ("qhybrid.qubit", "default.qubit")
    )
    value, vjp = jax.vjp(lambda point: jnp.hstack(ours(point)), jnp.asarray(angles))
    np.testing.assert_allclose(value, np.hstack(theirs(angles)), atol=1e-10)
    # By autograd, because JAX would compile each of default.qubit's gates.
    expected = qml.grad(lambda point: qml.numpy.hstack(theirs(point)) @ weights)
    np.testing.assert_allclose(vjp(weights)[0], expected(qml.numpy.array(angles)), atol=1e-10)


@pytest.mark.parametrize("grouping", [None, "qwc"])
def test_the_sampled_mean_of_terms_in_several_bases(grouping):
    terms = [X(0), X(0) @ X(1), Z(0) @ Y(2), qml.I()]
    hamiltonian = qml.Hamiltonian([1, 1, 0.5, 3], terms, grouping_type=grouping)

    def circuit():
        t.UniformState(range(3))
        return qml.expval(hamiltonian), qml.expval(Z(0))

    np.testing.assert_allclose(on_both(circuit, shots=10_000)[0], [5, 0], atol=0.04)


def test_observables_that_commute_are_read_from_the_same_shots():
    def circuit():
        t.UniformState(range(4))
        observables = Z(0), Z(1), Z(2), Z(0) @ Z(1), Y(3), COST
        return *map(qml.sample, observables), qml.var(COST), qml.counts(COST), qml.sample(wires=[0])

    a, b, c, both, _, costs, variance, counts, bits = on_both(circuit, shots=200)[0]
    assert (a * b == both).all() and (a == 1 - 2 * bits[:, 0]).all()
    np.testing.assert_allclose(costs, -0.75 * (1 - a * b) + 0.25 * (1 - b * c))
    assert variance == costs.var() and counts == {
        cost: (costs == cost).sum() for cost in set(costs)
    }


class OnlyAMatrix(qml.operation.Operation):
    @staticmethod
    def compute_matrix(angle):
        return qml.IsingXY.compute_matrix(angle)


def rotation(angle):
    return jnp.array([[jnp.cos(angle), -jnp.sin(angle)], [jnp.sin(angle), jnp.cos(angle)]])


@pytest.mark.parametrize(
    "gate",
    [
        lambda x: qml.QubitUnitary(rotation(x - 0.3), 0),  # at the identity
        lambda x: qml.StatePrep(jnp.array([jnp.cos(x), 0, jnp.sin(x), 0]), [0, 1]),
        lambda x: (qml.X(1), OnlyAMatrix(x, [0, 1])),
        lambda x: (t.UniformState(range(3)), qml.evolve(COST, x)),
        lambda x: qml.evolve(Y(0) + 0.5 * Z(0) @ X(1), x),
    ],
)
@pytest.mark.exhaustive
def test_gradients_through_matrices_and_evolutions(gate):
    def circuit(x):
        gate(x)
        t.MoveMixer(0.2, range(3))
        return qml.expval(X(0) + Z(0) + Y(1))

    found, expected = on_both(circuit, 0.3, gradient=True)
    assert abs(expected) > 0.05 and float(found) == pytest.approx(float(expected), abs=1e-10)


def test_a_batch_of_entangling_layers():
    def circuit(weights):
        qml.StronglyEntanglingLayers(weights, range(3))
        return qml.expval(Z(0))

    np.testing.assert_allclose(
        *on_both(circuit, np.random.default_rng(0).normal(size=(4, 2, 3, 3)))
    )


def test_classical_shadows_and_the_global_seed():
    def circuit():
        t.UniformState(range(2))
        return qml.shadow_expval(X(0) @ X(1))

    assert on_both(circuit, shots=3000)[0] == pytest.approx(1, abs=0.2)
    drawn = []
    for seed in (0, 0, 1):
        np.random.seed(seed)  # noqa: NPY002
        device = qml.device("qhybrid.qubit", seed="global")
        drawn.append(qml.QNode(lambda: (qml.H(0), qml.sample())[1], device, shots=40)().tolist())
    assert drawn[0] == drawn[1] != drawn[2]


def test_a_models_gradient_through_a_matrix_at_the_identity():
    def gates(params, wires):
        qml.RY(1.0, wires[0])
        qml.QubitUnitary(rotation(params["angle"]), wires[0])

    model = qh.Model.from_gates(qh.Ising({(0,): 1.0}), gates, {"angle": 0.0})
    assert float(jax.grad(model.loss)(model.init())["angle"]) == pytest.approx(-2 * np.sin(1))


def hardware_efficient(x, wires):
    for layer in range(2):
        for wire in wires:
            qml.RY(x[layer] + 0.1 * wire, wire), qml.RZ(x[2] * wire, wire)
        for wire in wires:
            qml.CNOT([wire, (wire + 1 + layer) % len(wires)])
    qml.QFT(wires[:5])
    for wire in wires[1:]:
        qml.Y(wire), qml.IsingZZ(x[0] * wire, [0, wire]), qml.CRZ(x[1], [wire, wire - 1])
        qml.RX(x[2], wire), qml.Hadamard(wire - 1)


def pennylanes_qaoa(x, wires):
    with qml.QueuingManager.stop_recording():
        cost, mixer = qml.qaoa.maxcut(nx.gnp_random_graph(len(wires), 0.4, seed=0))
    for wire in wires:
        qml.Hadamard(wire)
    for layer in range(2):
        qml.qaoa.cost_layer(x[layer], cost), qml.qaoa.mixer_layer(x[2] * (layer + 1), mixer)


def keeps_its_ones(x, wires):
    qml.BasisState(np.arange(len(wires)) % 3 == 0, wires)
    for layer in range(2):
        for wire in wires[1:]:
            qml.IsingXY(x[layer] + 0.2 * wire, [wire - 1, wire])
        for wire in wires[2:]:
            qml.IsingZZ(x[2], [wire - 2, wire]), qml.CPhase(0.3, [wire, 0])
        qml.qaoa.mixer_layer(x[0], qml.qaoa.xy_mixer(nx.cycle_graph(len(wires))))


def real_layers(x, wires, layers=2):
    qml.Hadamard(wires[-1]), qml.X(0), qml.Hadamard(3)
    for layer in range(layers):
        for wire in wires[layer:]:
            qml.RY(x[wire % 3] + 0.1 * wire, wire)
        for wire in wires:
            qml.CNOT([wire, (wire + 1 + layer) % len(wires)])
    for wire in wires[:4]:
        qml.RY(x[1] * wire, wire)
    qml.RX(x[0], 2)


def written_fourier(x, wires):
    for wire in wires:
        qml.RY(x[wire % 3] + 0.1 * wire, wire)
    qml.QFT.compute_decomposition(wires)
    qml.CRZ(x[0], [1, 9]), qml.IsingZZ(x[1], [0, 1]), qml.RY(x[2], 1), qml.RY(x[0], wires[-1])
    qml.IsingZZ(x[1], [1, wires[-1]]), qml.Hadamard(1)


@pytest.mark.parametrize(
    ("circuit", "steps", "states"),
    [
        (hardware_efficient, 70, 2**11),
        (pennylanes_qaoa, 9, 2**11),
        (keeps_its_ones, 12, 330),
        (real_layers, 2, 2**11),
        (lambda x, wires: real_layers(x, wires, 1), 2, 2**11),
        (written_fourier, 32, 2**11),
    ],
)
@pytest.mark.exhaustive
def test_fused_gates_give_the_state_and_the_gradient_of_the_gates(circuit, steps, states):
    x, wires = np.array([0.3, -0.7, 0.45]), list(range(11))
    operations = qml.tape.make_qscript(circuit)(x, wires).operations
    lowered = qml.device("qhybrid.qubit").simulation(operations, qml.wires.Wires(wires))
    assert len(lowered.program.steps) <= steps and lowered.space.size == states

    def node(measurement, name="qhybrid.qubit", **options):
        return qml.QNode(
            lambda x: (circuit(x, wires), measurement())[1], qml.device(name, wires=11, **options)
        )

    expected = node(qml.state, "default.qubit")(x)
    for kernels in ("compiled", "jax"):
        np.testing.assert_allclose(node(qml.state, kernels=kernels)(x), expected, atol=1e-12)
    energy = node(lambda: qml.expval(Z(0) @ Z(3) + 0.5 * Z(7) - 0.7 * Z(10) + Z(1) @ Z(9)))
    derivatives = [(energy(x + step) - energy(x - step)) / 2e-6 for step in 1e-6 * np.eye(3)]
    np.testing.assert_allclose(qml.grad(energy)(qml.numpy.array(x)), derivatives, atol=1e-7)


@pytest.mark.parametrize("method", ["best", "adjoint", "backprop"])
def test_autograd_gets_the_devices_own_derivatives(method):
    def circuit(x, weights):
        t.ProductState(x, range(3))
        qml.ApproxTimeEvolution(qml.Hamiltonian(weights, [X(0) @ Y(1), Z(2) @ X(1)]), x[0], 2)
        return qml.expval(X(0) @ Z(1)), qml.var(Z(1)), qml.probs([1, 2])

    arguments, found = (qml.numpy.array([0.3, 0.9, 1.4]), qml.numpy.array([0.5, -0.8])), []
    for name, diff_method in (("default.qubit", "backprop"), ("qhybrid.qubit", method)):
        node = qml.QNode(circuit, qml.device(name), diff_method=diff_method)
        with qml.Tracker(node.device) as tracker:
            derivatives = qml.grad(
                lambda *a, node=node: qml.numpy.hstack(node(*a)) @ np.arange(6.0)
            )(*arguments)
        found.append(np.hstack(derivatives))
    np.testing.assert_allclose(*found, atol=1e-12)
    assert tracker.totals["simulations"] == 1 and ("vjps" in tracker.totals) == (
        method != "backprop"
    )


@pytest.mark.parametrize("wires", [[0, 1, 2, 3], [1, 2], [3, 0, 2]])
@pytest.mark.parametrize("kernels", ["compiled", "jax"])
@pytest.mark.exhaustive
def test_the_fourier_transform(wires, kernels):
    def circuit(x):
        qml.StronglyEntanglingLayers(x, range(4))
        qml.QFT(wires)
        return qml.expval(X(wires[0]) @ Y(wires[1]) + Z(wires[-1]))

    x = np.random.default_rng(0).random((1, 4, 3))
    devices = qml.device("qhybrid.qubit", kernels=kernels), qml.device("default.qubit")
    ours, expected = (
        jax.jit(jax.value_and_grad(qml.QNode(circuit, device)))(x) for device in devices
    )
    np.testing.assert_allclose(*(np.append(*outcome) for outcome in (ours, expected)), atol=1e-12)


def test_a_training_loop_lowers_its_circuit_once_and_another_circuit_is_not_mistaken_for_it(
    monkeypatch,
):
    def circuit(x, gate):
        qml.RY(x[0], 0), gate(x[1], 1), qml.CNOT([0, 1])
        return qml.expval(Z(1))

    lowered, steps_of = [], fusion.steps_of
    monkeypatch.setattr(fusion, "steps_of", lambda *a: lowered.append(a) or steps_of(*a))
    node = qml.QNode(circuit, qml.device("qhybrid.qubit"))
    for x in qml.numpy.array([[0.1, 0.2], [0.7, -0.4]]):
        assert qml.grad(lambda x: node(x, qml.RX))(x)[1] == pytest.approx(
            -np.cos(x[0]) * np.sin(x[1])
        )
    assert len(lowered) == 1
    assert node(x, qml.RZ) == pytest.approx(np.cos(x[0]))


def test_torch_gets_the_devices_own_derivatives():
    torch = pytest.importorskip("torch")

    def circuit(x):
        t.ProductState(x, range(3))
        qml.IsingXY(x[0] * x[1], [0, 2])
        return qml.expval(X(0) @ Z(1) + Z(2))

    found = []
    for name in ("default.qubit", "qhybrid.qubit"):
        x, device = torch.tensor([0.3, 0.9, 1.4], dtype=float, requires_grad=True), qml.device(name)
        with qml.Tracker(device) as tracker:
            qml.QNode(circuit, device)(x).backward()
        found.append(x.grad.numpy())
    np.testing.assert_allclose(*found, atol=1e-12)
    assert tracker.totals["vjps"] == 1


@pytest.mark.parametrize(
    ("observable", "uses_jax"),
    [(Z(0) @ Z(1) + 2, False), (X(0) @ Z(1), False), (qml.Projector([1], 0), True)],
)
def test_qml_grad_runs_the_circuit_once(observable, uses_jax, monkeypatch):
    def circuit(x):
        qml.RY(x[0], 0), qml.RX(x[1], 1), qml.CRY(x[0] * x[1], [0, 1])
        return qml.expval(observable)

    calls = []
    for owner, name in ((Program, "forward"), (jax, "vjp")):
        inner = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a, f=inner, n=name: (calls.append(n), f(*a))[1])
    x = qml.numpy.array([0.4, 1.1])
    found = qml.grad(qml.QNode(circuit, qml.device("qhybrid.qubit")))(x)
    assert (calls.count("forward"), "vjp" in calls) == (1, uses_jax)
    expected = qml.grad(qml.QNode(circuit, qml.device("default.qubit")))(x)
    np.testing.assert_allclose(found, expected, atol=1e-14)
