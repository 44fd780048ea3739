"""Means and samples without a state vector, against the state vector and against published values."""

import json
from functools import partial

import jax
import networkx as nx
import numpy as np
import pennylane as qml
import pytest
from scipy import stats

import qhybrid as qh
from qhybrid import templates as t
from qhybrid.circuit.layering import as_layers
from qhybrid.circuit.parser import parse
from qhybrid.costs.products import Products, correlated
from qhybrid.simulator.choice import choose_method
from qhybrid.simulator.method import Means, Options
from qhybrid.simulator.wide.closed_form import ClosedForm
from qhybrid.simulator.wide.light_cones import LightCones
from qhybrid.simulator.wide.messages import Messages, have_trees
from qhybrid.simulator.wide.stages import means_function
from qhybrid.simulator.wide.walk import as_walk

pytestmark = pytest.mark.slow

GRAPHS = {
    "dense": nx.gnp_random_graph(7, 0.7, seed=1),
    "tree": nx.random_labeled_tree(9, seed=2),
    "ring": nx.cycle_graph(8),
    "ladder": nx.ladder_graph(5),
    "lollipop": nx.lollipop_graph(3, 7),
}


def ising(graph, triples=()):
    rng = np.random.default_rng(len(graph.edges))
    couplings = {product: rng.normal() for product in [*graph.edges, *triples]}
    return qh.Ising(couplings, rng.normal(size=len(graph)))


def qaoa(problem, params):
    wires = range(problem.size)
    t.UniformState(wires)
    t.AlternatingLayers(*params, problem, partial(t.MoveMixer, wires=wires))


def warm_start(problem, params):
    wires, angles = range(problem.size), np.linspace(0.4, 2.5, problem.size)
    t.ProductState(angles, wires)
    t.AlternatingLayers(*params, problem, partial(t.WarmStartMixer, angles=angles, wires=wires))


def plain_gates(problem, params):
    """Ordinary gates, in no tidy order."""
    gamma, beta = params
    qml.BasisState(np.arange(problem.size) % 2, range(problem.size))
    for wire in range(problem.size):
        qml.Hadamard(wire), qml.RY(0.3 * wire, wire)
    for layer in range(len(gamma)):
        for k, (bits, weight) in enumerate(problem.cost.polynomial.products()):
            gate = qml.CPhase if k % 3 == 0 and len(bits) == 2 else qml.MultiRZ
            gate(weight * gamma[layer], bits), qml.S(bits[0])
        for wire in range(problem.size):
            qml.Rot(0.2, beta[layer], 0.1 * wire, wire), qml.SX(wire)


def lowered(circuit, problem, params):
    tape = qml.tape.make_qscript(circuit)(problem, params)
    parsed = parse(tape.operations, qml.wires.Wires(range(problem.size)))
    return as_layers(parsed), parsed.table, parsed


def by_method(kind, circuit, problem, params, products, weights):
    """The means, and the derivative of their weighted sum by the flat data."""
    layers, table, parsed = lowered(circuit, problem, params)
    means = choose_method(parsed, Means(products), Options()).function if kind is None else None
    means = means or means_function(layers, [(np.ones(len(weights), bool), kind(layers, products))])
    return means(table.flat()), means.value_and_grad(table.flat(), weights)[1], table.flat()


def by_state(circuit, problem, params, products):
    def probabilities():
        circuit(problem, params)
        return qml.probs(range(problem.size))

    chances = qml.QNode(probabilities, qml.device("lightning.qubit", wires=problem.size))()
    spins = 1 - 2 * (np.arange(len(chances))[:, None] >> np.arange(problem.size)[::-1] & 1)
    return np.array([chances @ spins[:, list(term)].prod(axis=1) for term in products.tuples()])


@pytest.mark.parametrize("circuit", [qaoa, "multi-angle", warm_start, plain_gates])
@pytest.mark.parametrize(
    ("kind", "graph", "depth", "triples"),
    [
        (ClosedForm, "dense", 1, ()),
        (Messages, "tree", 4, ()),
        (Messages, "ring", 3, ()),
        (LightCones, "ladder", 2, [(0, 1, 5), (3, 4, 8, 9)]),
        (None, "lollipop", 2, ()),  # each term by its own method
    ],
)
def test_each_exact_method_equals_the_state_vector(kind, graph, depth, triples, circuit):
    problem, rng = ising(GRAPHS[graph], triples), np.random.default_rng(depth)
    params = rng.uniform(0.2, 0.9, (2, depth))
    if circuit == "multi-angle":
        terms = len(problem.cost.polynomial.coefficients)
        circuit, params = qaoa, [rng.uniform(0.2, 0.9, (depth, k)) for k in (terms, problem.size)]
    others = [] if kind is Messages else [(0, 6), (1, 3, 4)]  # which the circuit has no phase for
    products = Products.of_lists([*correlated(problem.cost)[0].tuples(), *others])
    weights = rng.normal(size=len(products.lengths))
    means, gradient, data = by_method(kind, circuit, problem, params, products, weights)
    np.testing.assert_allclose(means, by_state(circuit, problem, params, products), atol=1e-12)

    direction = [rng.normal(size=array.shape) for array in params]

    def moved(step):
        return [array + step * way for array, way in zip(params, direction, strict=True)]

    def difference(step):
        above, below = (by_state(circuit, problem, moved(s), products) for s in (step, -step))
        return weights @ (above - below) / (2 * step)

    # The data are linear in the parameters. Richardson's rule leaves an error of about 1e-11.
    derivative = gradient @ (lowered(circuit, problem, moved(1))[1].flat() - data)
    assert derivative == pytest.approx((4 * difference(1e-4) - difference(2e-4)) / 3, abs=1e-9)


@pytest.mark.parametrize(("depth", "exact_pairs"), [(3, True), (4, False)])
def test_messages_are_exact_just_as_far_as_light_cones_are_trees(depth, exact_pairs):
    problem, params = ising(GRAPHS["ring"]), np.full((2, depth), 0.6)
    products = Products.of_lists([*correlated(problem.cost)[0].tuples(), (0, 4)])
    means = by_method(Messages, qaoa, problem, params, products, np.zeros(17))[0]
    is_right = np.abs(means - by_state(qaoa, problem, params, products)) < 1e-12
    claimed = have_trees(lowered(qaoa, problem, params)[0], products)
    assert claimed.tolist() == [exact_pairs] * 16 + [False]
    assert is_right[claimed].all() and not is_right[8:][~claimed[8:]].any()


def test_equal_light_cones_are_simulated_once():
    problem = qh.MaxCut(nx.convert_node_labels_to_integers(nx.ladder_graph(40)))
    params, (products, weights) = np.array([[0.3, 0.5], [-0.4, -0.2]]), correlated(problem.cost)
    assert LightCones(lowered(qaoa, problem, params)[0], products).amplitudes < 20 * 2**12
    # On a ladder, each further rung adds the same to the value and to the gradient.
    found = []
    for rungs in (6, 7, 40):
        problem = qh.MaxCut(nx.ladder_graph(rungs))
        model = qh.QAOA(layers=2).build(problem)
        value, derivatives = jax.value_and_grad(model.loss)({"gamma": params[0], "beta": params[1]})
        found.append(np.array([value, *derivatives["gamma"], *derivatives["beta"]]))
    np.testing.assert_allclose(found[2], found[0] + 34 * (found[1] - found[0]), atol=1e-9)
    assert len(weights) == 80 + 118


def test_the_reference_values_on_135_qubits(data):
    if not (path := data.parent / "reference-wide.json").exists():
        pytest.skip("no reference values lie beside the public instances")
    reference = json.loads(path.read_text())
    couplings = dict(zip(map(tuple, reference["edges"]), reference["couplings"], strict=True))
    for case in reference["cases"]:
        model = qh.QAOA(layers=len(case["gamma"])).build(qh.Ising(couplings, reference["fields"]))
        loss = model.loss({name: case[name] for name in ("gamma", "beta")})
        assert loss == pytest.approx(case["mean_energy"], abs=1e-9)


@pytest.mark.parametrize(
    ("layers", "published"), [(1, 0.69245009), (2, 0.75590646), (4, 0.81687656)]
)
def test_training_reaches_the_published_cut_fractions(layers, published):
    shifts = [17, 27, -13, -59, -35, 35, -11, 13, -53, 53, -27, 21, 57, 11, -21, -57, 59, -17]
    cage = qh.MaxCut(nx.LCF_graph(126, shifts, 7))  # 3-regular, with no cycle below 12
    result = qh.solve(cage, qh.QAOA(layers=layers))
    assert result.exact and published - 1e-4 < result.expected_value / 189 < published + 1e-8


def test_a_users_qnode_has_values_and_gradients_under_jit_whatever_its_depth():
    problem = qh.generators.heavy_hex(2, 3)
    hamiltonian, device = problem.hamiltonian(), qml.device("qhybrid.qubit")

    @qml.qnode(device)
    def energy(params):
        qaoa(problem, params)
        return qml.expval(hamiltonian)

    @qml.qnode(device)
    def several(params):
        qaoa(problem, params)
        return qml.expval(hamiltonian), qml.expval(qml.Z(0) @ qml.Z(40)), qml.expval(qml.Z("idle"))

    params, model = np.array([[0.2, 0.4], [-0.5, -0.3]]), qh.QAOA(layers=2).build(problem)
    value, derivatives = jax.jit(jax.value_and_grad(model.loss))(
        dict(zip(model.shapes, params, strict=True))
    )
    for function in (energy, lambda params: several(params)[0]):
        found = jax.jit(jax.value_and_grad(function))(params)
        np.testing.assert_allclose(
            [found[0], *found[1].ravel()], [value, *derivatives["gamma"], *derivatives["beta"]]
        )
    assert several(params)[2] == pytest.approx(1)
    shallow, deep = (jax.make_jaxpr(jax.grad(energy))(np.ones((2, p))) for p in (2, 5))
    assert len(shallow.eqns) == len(deep.eqns)
    with pytest.raises(qh.InputError, match="no other derivatives"):
        jax.hessian(energy)(params)


def test_an_estimate_is_never_passed_off_as_exact(tmp_path):
    problem, algorithm = qh.generators.random_graph(40, 0.3, signed=True), qh.QAOA(layers=2)
    model = algorithm.build(problem)
    for refused in (
        lambda: model.loss(model.init()),
        lambda: qh.solve(problem, algorithm, device=qml.device("qhybrid.qubit")),
        lambda: qh.solve(problem, algorithm, device_options={"approximate": False}),
    ):
        with pytest.raises(qh.TooLargeError, match="approximate=True"):
            refused()
    qh.solve(problem, algorithm, steps=2).save(tmp_path / "run.json")
    result = qh.load(tmp_path / "run.json")
    assert not result.exact and "estimates" in result.notes[0]
    assert -result.model(problem).loss(result.params) == pytest.approx(result.expected_value)
    assert qh.solve(problem, qh.QAOA(layers=1), steps=2).exact


@pytest.mark.parametrize(
    ("algorithm", "options", "message"),
    [
        (qh.QAOA(), {"shots": 10, "device_options": {"approximate": False}}, "have cycles"),
        (qh.QAOA(layers=12), {"shots": 10}, "Sampling 135 qubits"),
        (qh.QAOA(layers=16), {}, "quarter of that"),
    ],
)
def test_what_cannot_be_had_at_that_width_is_refused_before_training(algorithm, options, message):
    for call in (qh.estimate, partial(qh.solve, progress=lambda stage, done, _: 1 / (not done))):
        with pytest.raises(qh.TooLargeError, match=message):
            call(qh.generators.heavy_hex(), algorithm, **options)


def test_the_answer_is_rounded_from_the_correlations_and_says_so():
    tree = nx.random_labeled_tree(60, seed=1)
    problem = qh.Ising({edge: (-1) ** k * (1 + k / 60) for k, edge in enumerate(tree.edges)})
    good = qh.solve(problem, qh.QAOA(layers=1))
    assert "the answer is rounded" in good.notes[0]
    assert good.circuit_value == pytest.approx(problem.cost.bounds[0])
    # With β reversed every correlation points the wrong way, and so must the answer.
    reversed_beta = good.params | {"beta": -good.params["beta"]}
    bad = qh.solve(problem, qh.QAOA(layers=1), params=reversed_beta, steps=0)
    assert f"rounding its correlations gives {problem.cost.bounds[1]:.10g}" in bad.notes[0]


def test_a_circuit_that_computes_with_its_parameters_trains_at_width():
    problem = qh.generators.heavy_hex(2, 3)

    def gates(params, wires):
        qaoa(problem, (params["size"] * np.array([0.5, 1]), params["size"] * np.array([-1, -0.5])))

    class Scaled(qh.Algorithm, listed=False):
        name = "scaled"

        def model(self, problem, layout):
            return qh.Model.from_gates(problem, gates, {"size": 0.1})

    result = qh.solve(problem, Scaled(), steps=100)
    derivative = jax.grad(result.model(problem).loss)
    assert abs(derivative(result.params)["size"]) < 0.05 * abs(derivative({"size": 0.1})["size"])


@pytest.mark.parametrize(
    "options", [{}, {"shots": 300}, {"sample_device": "lightning.qubit", "sample_shots": 20}]
)
def test_the_expected_value_is_the_mean_of_a_sample(options):
    problem = qh.IndependentSet(GRAPHS["dense"])
    result = qh.solve(problem, qh.QAOA(layers=1), steps=3, **options)
    mean = -result.model(problem).qnode(result.params) @ problem.penalised_cost().table()
    assert result.exact and result.expected_value == pytest.approx(
        mean, abs=4 * (result.expected_error or 1e-10)
    )
    assert result.trained_value == pytest.approx(mean, abs=1 if "shots" in options else 1e-9)


WALK = {"time": 0.9, "theta": 0.8, "gamma": np.array([0.4, 0.7]), "beta": np.array([2.0, 1.1])}


def sampled_walk(problem):
    model = qh.CBQOA(layers=2, start="random", window=None).build(problem)
    circuit = parse(model.circuit.operations(WALK), qml.wires.Wires(range(problem.size)))
    return model, as_walk(circuit), circuit.table.flat()


def test_samples_of_the_walk_and_its_layers_follow_the_exact_distribution_at_14_bits():
    model, walk, data = sampled_walk(qh.generators.random_3sat(14, 60))
    drawn = walk.sample(data, 40_000, np.random.default_rng(0))
    counts = np.bincount(drawn @ (1 << np.arange(14)[::-1]), minlength=2**14)

    def fit(params):
        expected = 40_000 * np.asarray(model.qnode(params))
        is_common = expected > 10
        cells = [
            np.append(tally[is_common], tally[~is_common].sum()) for tally in (counts, expected)
        ]
        return stats.chisquare(*cells).pvalue

    assert fit(WALK) > 0.01 and fit(WALK | {"beta": WALK["beta"] + 0.3}) < 1e-6


def test_the_sampled_loss_and_gradient_estimate_the_exact_ones():
    model, walk, data = sampled_walk(qh.generators.random_3sat(10, 40))
    space, (probabilities,), vjp = walk.output(data, 400_000, 0)
    at = model.readout.loss.evaluate([qh.devices.Distribution(space, probabilities)], 1.0)
    gradient = vjp([at.derivatives(0, qh.devices.Distribution(space, probabilities))])
    value, derivatives = jax.value_and_grad(model.loss)(WALK)
    assert at.loss + model.readout.offset == pytest.approx(float(value), abs=0.01)
    expected = np.hstack([derivatives[name] for name in ("time", "theta", "beta", "gamma")])
    np.testing.assert_allclose(gradient[1:], expected, atol=0.02)
    assert np.abs(expected).min() > 0.03


def test_cbqoa_runs_whole_at_any_width_and_resumes(tmp_path):
    problem = qh.generators.regular_graph(3000)
    algorithm = qh.CBQOA(window=None, start="random", rounds=2, layers=1)
    options = {"steps": 3, "samples": 50}
    result = qh.solve(problem, algorithm, **options)
    assert (result.qubits, result.samples, result.exact) == (3000, 100, False)
    assert result.circuit_value > result.start_value + 10
    qh.solve(problem, algorithm, checkpoint=tmp_path / "run.json", max_circuits=17, **options)
    resumed = qh.solve(problem, algorithm, checkpoint=tmp_path / "run.json", **options)
    assert (resumed.solution, resumed.history) == (result.solution, result.history)
    assert qh.solve(problem, algorithm, shots=30, steps=1).gradient == "spsa"


def test_a_users_qnode_samples_a_wide_walk():
    problem = qh.generators.regular_graph(60)
    model = qh.CBQOA(layers=2, window=None).build(problem)

    def circuit():
        model.circuit.gates(WALK, range(60))
        return qml.sample(wires=[3, "idle", 1])

    with pytest.raises(qh.TooLargeError, match="approximate=True"):
        qml.QNode(circuit, qml.device("qhybrid.qubit"), shots=5)()
    drawn = qml.QNode(circuit, qml.device("qhybrid.qubit", approximate=True, seed=0), shots=4000)()
    wide = qh.CBQOA(layers=2, window=None).build(problem, device_options={"approximate": True})
    bits, frequencies = wide.distribution(WALK)
    np.testing.assert_allclose(
        drawn.mean(axis=0), np.insert(frequencies @ bits[:, [3, 1]], 1, 0), atol=0.03
    )


def test_generators_of_chips():
    lattice = qh.generators.heavy_hex(problem="maxcut")
    graph = nx.Graph(lattice.cost.polynomial.of_degree(2)[0].tolist())
    assert (len(graph), len(graph.edges), nx.girth(graph)) == (135, 154, 12)
    assert qh.generators.on_chip([(7, 3), (3, 7), (3, 5)]).labels == [3, 5, 7]
    with pytest.raises(qh.InputError, match="no coupling map"):
        qh.generators.on_chip(3)


def between_cnots(x, a, b, c):
    qml.CNOT([a, b]), qml.RZ(x, b), qml.CNOT([b, c]), qml.T(c), qml.RZ(0.3, a)
    qml.CZ([a, c]), qml.CNOT([b, c]), qml.CNOT([a, b])


@pytest.mark.parametrize(
    "phase",
    [
        lambda x, a, b, c: qml.CRZ(x, [b, a]),
        lambda x, a, b, c: (qml.CNOT([a, b]), qml.RZ(x, b), qml.CNOT([a, b])),
        lambda x, a, b, c: qml.ctrl(qml.PhaseShift(x, c), [a, b], [0, 1]),
        between_cnots,
    ],
)
@pytest.mark.exhaustive
def test_phases_that_are_written_with_cnots_run_on_a_hundred_qubits(phase):
    def chain(name, width):
        def circuit(x):
            for wire in range(width):
                qml.RY(0.5 + wire % 3, wire)
            for wire in range(width - 2):
                phase(x, wire, wire + 1, wire + 2)
            for wire in range(width):
                qml.RX(0.7, wire)
            return qml.expval(qml.Z(0) @ qml.Z(1) + qml.Z(2))

        node = qml.QNode(circuit, qml.device(name))
        return node(0.4), qml.grad(node)(qml.numpy.array(0.4))

    np.testing.assert_allclose(chain("qhybrid.qubit", 100), chain("default.qubit", 6), atol=1e-10)


@pytest.mark.parametrize(
    "between", [lambda: qml.RX(0.3, 0), lambda: qml.RX(0.3, 1), lambda: qml.CNOT([0, 1])]
)
def test_cnots_that_do_not_cancel_around_phases_are_refused_at_width(between):
    def circuit():
        for wire in range(100):
            qml.RY(0.4, wire)
        qml.CNOT([0, 1]), between(), qml.CNOT([0, 1])
        return qml.expval(qml.Z(1))

    with pytest.raises(qh.TooLargeError):
        qml.QNode(circuit, qml.device("qhybrid.qubit"))()
