import jax
import jax.numpy as jnp
import networkx as nx
import numpy as np
import pennylane as qml
import pytest
from jax.flatten_util import ravel_pytree
from scipy.stats import unitary_group

import qhybrid as qh
from qhybrid import templates as t
from qhybrid.simulator.statevector.kernels import levels, mirror
from qhybrid.simulator.statevector.steps.mirrored import Mirrored
from tests.instances import INSTANCES, weighted_graph

pytestmark = pytest.mark.slow

BISECTION = INSTANCES["bisection"]


def ordinary_gates(x):
    qml.Hadamard("a")
    qml.X(2)
    qml.RX(x[0], "b")
    qml.CRot(x[1], 0.2, x[2], ["a", "b"])
    qml.IsingXY(x[0] * x[1], ["b", 2])
    qml.adjoint(qml.T)("a")
    qml.PauliRot(x[2], "YXZ", ["a", "b", 2])
    qml.ctrl(qml.PhaseShift, ["a", 2], [0, 1])(x[1], "b")
    qml.QubitUnitary(unitary_group.rvs(4, random_state=0), [2, "a"])
    qml.CSWAP(["b", "a", 2])
    qml.SX("b")
    qml.QFT(["b", 2])


def feasible_walk(x):
    start = BISECTION.problem.encode(BISECTION.start)
    wires = ["a", "b", 2, 3, 4, 5]
    qml.BasisState(start.astype(int), wires)
    t.QuantumWalk(x[0], x[1], BISECTION.problem.moves(start), wires, np.arange(9) / 9, steps=1)
    t.PhaseSeparator(x[2], BISECTION.problem, wires)


MEASUREMENTS = [
    lambda: qml.state(),
    lambda: qml.probs(),
    lambda: qml.probs([2, "idle", "a"]),
    lambda: qml.probs(op=qml.X("a") @ qml.Y(2)),
    lambda: qml.expval(0.3 * qml.Z("a") @ qml.Z(2) + qml.Z("idle") - qml.Z("b")),
    lambda: qml.expval(qml.X("a") @ qml.X("b") + 0.5 * qml.Y(2)),
    lambda: qml.var(qml.Z("b") + 2 * qml.Z(2)),
    lambda: qml.expval(qml.Hermitian(np.array([[1, 2j], [-2j, 0]]), "b")),
    lambda: qml.density_matrix(["a", 2]),
    lambda: qml.vn_entropy(["a"]),
]
WIRES = [5, "a", "idle", "b", 2, 3, 4]


@pytest.mark.parametrize("gates", [ordinary_gates, feasible_walk])
def test_measurements_equal_those_of_default_qubit(gates):
    def circuit(x):
        gates(x)
        return [measure() for measure in MEASUREMENTS]

    x = np.array([0.4, 1.1, -0.7])
    ours, theirs = (
        qml.QNode(circuit, qml.device(name, wires=WIRES))(x)
        for name in ("qhybrid.qubit", "default.qubit")
    )
    for found, expected in zip(ours, theirs, strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-10)


@pytest.mark.parametrize("gates", [ordinary_gates, feasible_walk])
@pytest.mark.exhaustive
def test_every_jax_transformation_works_on_the_compiled_kernels(gates):
    def qnode(kernels):
        @qml.qnode(qml.device("qhybrid.qubit", kernels=kernels))
        def circuit(x):
            gates(x)
            return qml.expval(qml.X("a") @ qml.X("b") + qml.Z(2))

        return circuit

    ours, x, batch = (
        qnode("compiled"),
        np.array([0.4, 1.1, -0.7]),
        np.array([[0.4, 1.1, -0.7], [1, 2, 3]]),
    )
    gradient = jax.jit(jax.grad(ours))
    steps = 1e-5 * np.eye(3)
    expected = [(ours(x + step) - ours(x - step)) / 2e-5 for step in steps]
    for found in (
        gradient(x),
        jax.grad(ours)(x),
        jax.jit(jax.grad(qnode("jax")))(x),
        jax.jit(jax.jacfwd(ours))(x),
        jax.jit(jax.vmap(jax.grad(ours)))(batch)[0],
        jax.jit(jax.grad(lambda rows: jax.vmap(ours)(rows).sum()))(batch)[0],
    ):
        np.testing.assert_allclose(found, expected, atol=1e-8)
    second = [(gradient(x + step) - gradient(x - step)) / 2e-5 for step in steps]
    np.testing.assert_allclose(jax.jit(jax.hessian(ours))(x), second, atol=1e-7)


@pytest.mark.exhaustive
def test_a_loss_has_forward_and_second_derivatives_and_batches():
    fast, plain = (
        qh.QAOA(layers=2, alpha=0.6).build(
            INSTANCES["maxcut"].problem, device_options={"kernels": k}
        )
        for k in ("compiled", "jax")
    )
    params = fast.init()
    batch = jax.tree.map(lambda a: jnp.stack([a, 2 * a]), params)
    for transform, at in (
        (jax.jacfwd, params),
        (jax.hessian, params),
        (lambda f: jax.vmap(jax.grad(f)), batch),
    ):
        ours, theirs = (
            jax.tree.leaves(jax.jit(transform(model.loss))(at)) for model in (fast, plain)
        )
        np.testing.assert_allclose(ours, theirs, atol=1e-10)


@pytest.mark.parametrize("gates", [ordinary_gates, feasible_walk])
@pytest.mark.exhaustive
def test_shots(gates):
    def circuit(x):
        gates(x)
        return (
            qml.probs(["a", 2]),
            qml.expval(qml.X("a") @ qml.X("b") + qml.Z(2)),
            qml.var(qml.Y("b")),
        )

    x, device = np.array([0.4, 1.1, -0.7]), qml.device("qhybrid.qubit", seed=1)
    sampled = qml.QNode(circuit, device, shots=40_000)
    for found, exact in zip(sampled(x), qml.QNode(circuit, device)(x), strict=True):
        np.testing.assert_allclose(found, exact, atol=0.03)
    jitted = jax.jit(sampled)
    assert not np.array_equal(jitted(x)[0], jitted(x)[0])


def test_samples_counts_shot_vectors_and_seeds():
    def run(seed):
        @qml.qnode(qml.device("qhybrid.qubit", wires=3, seed=seed), shots=[5, 20])
        def circuit():
            qml.X(2)
            qml.Hadamard(0)
            return qml.sample(), qml.counts(wires=[2, 1])

        return circuit()

    (_, few), (samples, counts) = run(0)
    assert (few, counts, samples.shape) == ({"10": 5}, {"10": 20}, (20, 3))
    assert (samples[:, 1:] == [0, 1]).all()
    assert (samples == run(0)[1][0]).all() and (samples != run(1)[1][0]).any()


def test_a_parameter_shift_gradient_with_shots():
    @qml.qnode(qml.device("qhybrid.qubit", seed=0), shots=20_000)
    def circuit(beta):
        t.MoveMixer(beta, [0])
        return qml.expval(qml.Z(0))

    assert jax.grad(circuit)(0.3) == pytest.approx(-2 * np.sin(0.6), abs=0.05)


def test_broadcasting_and_other_interfaces():
    @qml.qnode(qml.device("qhybrid.qubit"))
    def circuit(x):
        qml.RX(x, 0)
        return qml.expval(qml.Z(0))

    np.testing.assert_allclose(circuit(np.array([0.1, 0.2])), np.cos([0.1, 0.2]))
    assert qml.grad(circuit)(qml.numpy.array(0.4)) == pytest.approx(-np.sin(0.4))


def test_a_constrained_walk_holds_the_feasible_states_only():
    model = qh.CBQOA(start="random").build(qh.MaxBisection(weighted_graph(12, 0)))
    assert model.runner._output.space.size == 924


def test_a_walk_on_100_qubits_is_measured_without_2_to_the_n():
    problem = qh.Clique(nx.cycle_graph(100))
    model = qh.CBQOA(start=[70]).build(problem)
    params = model.init()
    bits, probabilities = model.distribution(params)
    assert problem.feasible(bits).all() and probabilities.sum() == pytest.approx(1)

    @qml.qnode(qml.device("qhybrid.qubit"))
    def marginal():
        model.circuit.gates(params, range(100))
        return qml.probs([71]), qml.expval(problem.hamiltonian())

    np.testing.assert_allclose(marginal()[0][1], probabilities @ bits[:, 71])
    assert marginal()[1] == pytest.approx(probabilities @ problem.cost(bits))
    with pytest.raises(qh.TooLargeError, match=r"model\.distribution"):
        model.qnode(params)


@pytest.mark.parametrize("kernels", ["compiled", "jax"])
@pytest.mark.parametrize("kind", [qh.CBQOA, qh.QAOA, qh.QEMC])
def test_the_traced_program_does_not_grow_with_the_layers(kind, kernels):
    def length(layers):
        model = kind(layers=layers).build(
            INSTANCES["maxcut"].problem, device_options={"kernels": kernels}
        )
        function = jax.grad(lambda params: model.qnode(params)[1])
        return jax.jit(function).lower(model.init()).as_text().count("\n")

    assert length(200) == length(5)


def test_the_cost_table_is_built_once(monkeypatch):
    problem, built = qh.MaxCut(weighted_graph(5, 11)), []
    table = type(problem.cost).table
    monkeypatch.setattr(type(problem.cost), "table", lambda cost: built.append(1) or table(cost))
    qh.solve(problem, qh.CBQOA(start="random", rounds=3), steps=3)
    assert built == [1]


def test_32_bits_are_close_and_models_follow_the_jax_setting():
    algorithm, problem = qh.QAOA(layers=4), qh.MaxCut(weighted_graph(15, 0))
    exact, short = (algorithm.build(problem, device_options={"precision": p}) for p in (64, 32))
    params = exact.init()
    assert short.qnode(params).dtype == np.float32
    expected = jax.grad(exact.loss)(params)["beta"]
    np.testing.assert_allclose(jax.grad(short.loss)(params)["beta"], expected, atol=1e-4)
    with jax.enable_x64(False):
        value, gradient = jax.jit(jax.value_and_grad(exact.loss))(exact.init())
        assert value.dtype == jax.jit(exact.qnode)(exact.init()).dtype == np.float32
    np.testing.assert_allclose(gradient["beta"], expected, atol=1e-4)


def test_too_many_qubits_and_noise_are_refused():
    def run(gates):
        qml.QNode(lambda: (gates(), qml.probs())[1], qml.device("qhybrid.qubit"))()

    with pytest.raises(qh.TooLargeError, match="45 qubits"):
        run(lambda: t.UniformState(range(45)))
    with pytest.raises(qml.exceptions.DeviceError, match=r"default\.mixed"):
        run(lambda: qml.BitFlip(0.1, 0))


@pytest.mark.parametrize(
    "algorithm",
    [qh.CBQOA(start="random", layers=2), qh.QAOA(layers=2, alpha=0.3)],
    ids=lambda a: a.name,
)
@pytest.mark.exhaustive
def test_with_many_costs_and_threads_the_compiled_kernels_equal_plain_jax(algorithm):
    problem = qh.generators.random_3sat(17, 60)
    fast, plain = (
        algorithm.build(problem, device_options={"kernels": k}) for k in ("compiled", "jax")
    )
    params, weights = fast.init(), np.random.default_rng(0).normal(size=2**17)
    for loss in (lambda model: model.loss, lambda model: lambda p: model.qnode(p) @ weights):
        ours, theirs = (
            jax.tree.leaves(jax.jit(jax.value_and_grad(loss(m)))(params)) for m in (fast, plain)
        )
        np.testing.assert_allclose(np.hstack(ours), np.hstack(theirs), atol=1e-9)


@pytest.mark.parametrize("weighted", [True, False])
@pytest.mark.parametrize(("gamma", "interpolated"), [(0, True), (0.3, True), (400, False)])
@pytest.mark.exhaustive
def test_layers_on_interpolated_costs_equal_the_plain_ones(
    gamma, interpolated, weighted, monkeypatch
):
    calls, amplify = [], levels.amplify
    monkeypatch.setattr(levels, "amplify", lambda *args: calls.append(1) or amplify(*args))
    problem = qh.generators.random_graph(14, signed=weighted)
    fast, plain = (
        qh.CBQOA(start="random").build(problem, device_options={"kernels": kernels})
        for kernels in ("compiled", "jax")
    )
    params = fast.init() | {"gamma": gamma * np.array([1, -0.6, 0.8])}
    np.testing.assert_allclose(fast.qnode(params), plain.qnode(params), rtol=1e-10, atol=1e-16)
    ours = jax.tree.leaves(jax.grad(fast.loss)(params))
    theirs = jax.tree.leaves(jax.jit(jax.grad(plain.loss))(params))
    np.testing.assert_allclose(np.hstack(ours), np.hstack(theirs), atol=1e-10)
    assert bool(calls) == interpolated


@pytest.mark.parametrize("nodes", [5, 6, 7, 8])
def test_qaoa_on_half_of_the_state_equals_the_gates(nodes, monkeypatch):
    calls, rotate = [], mirror.rotate
    monkeypatch.setattr(mirror, "rotate", lambda *args: calls.append(1) or rotate(*args))
    problem, rng = qh.MaxCut(weighted_graph(nodes, 1)), np.random.default_rng(0)
    wires, (x, direction) = rng.permutation(nodes).tolist(), rng.normal(size=(2, 2, nodes + 1))
    weights = rng.normal(size=2 << nodes).view(complex)

    def circuit(x):
        t.UniformState(range(nodes))
        t.AlternatingLayers(x[:, 0], x[:, 1:], problem, lambda beta: t.MoveMixer(beta, wires))
        return qml.state()

    ours, gates = (
        qml.QNode(circuit, qml.device(name, wires=nodes))
        for name in ("qhybrid.qubit", "default.qubit")
    )
    np.testing.assert_allclose(ours(x), gates(x), atol=1e-12)
    assert len(calls) == 2
    derivative = (gates(x + 1e-6 * direction) - gates(x - 1e-6 * direction)) @ weights / 2e-6
    gradient = jax.grad(lambda x: (ours(x) @ weights).real)(x)
    assert np.sum(gradient * direction) == pytest.approx(derivative.real, abs=1e-7)


@pytest.mark.parametrize("signed", [True, False])
@pytest.mark.exhaustive
def test_qaoa_on_half_of_a_large_state_equals_plain_jax(signed):
    fast, plain = (
        qh.QAOA(layers=2).build(
            qh.generators.random_graph(18, signed=signed), device_options=options
        )
        for options in ({}, {"kernels": "jax"})
    )
    assert isinstance(fast.runner._output.program.steps[0], Mirrored)
    ours, theirs = (jax.jit(jax.value_and_grad(m.loss))(fast.init()) for m in (fast, plain))
    np.testing.assert_allclose(ravel_pytree(ours)[0], ravel_pytree(theirs)[0], atol=1e-9)


@pytest.mark.parametrize("alpha", [1e-4, 0.3, 1 - 1e-16, 1])
@pytest.mark.parametrize(
    "problem",
    [
        qh.generators.random_3sat(12, 40),
        qh.generators.random_graph(12, problem="bisection"),
        qh.MaxCut(nx.empty_graph(3)),
    ],
    ids=["many costs", "ties", "one cost"],
)
def test_cvar_from_the_nodes_equals_that_of_the_final_state(problem, alpha):
    model = qh.CBQOA(start="random", alpha=alpha).build(problem)
    runner, rng = model.runner, np.random.default_rng(0)
    for _ in range(5):
        data = runner._data(
            {k: rng.uniform(-0.4, 0.4, np.shape(v)) for k, v in model.init().items()}
        )
        value, vjp = runner._output.cvar(data, model.readout.loss.cost, alpha)
        outcome, from_state = runner._run(data, 0, None)
        expected = model.readout.loss.evaluate(outcome, 1.0)
        assert value == pytest.approx(expected.loss, abs=1e-9)
        np.testing.assert_allclose(vjp(), from_state(expected.derivatives), atol=1e-8)
