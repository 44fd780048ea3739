"""Lean gates equal their templates on random states, and are as few as the manual says."""

import networkx as nx
import numpy as np
import pennylane as qml
import pytest

import qhybrid as qh
from qhybrid import templates as t
from qhybrid.devices.lean.gate import depth, width
from qhybrid.devices.lean.synthesis import lean_gates, work_wires_used
from tests.instances import INSTANCES
from tests.templates.test_templates import TEMPLATES

RNG = np.random.default_rng(0)
PAULIS = {
    "x": np.array([[0, 1], [1, 0]]),
    "y": np.array([[0, -1j], [1j, 0]]),
    "z": np.diag([1, -1]),
}


def simulate(gates, state):
    """A plain simulator of the gates, on a tensor with one axis a wire."""
    for name, wires, angle in gates:
        if name == "cx":
            where = (slice(None),) * wires[0] + (slice(1, 2),)
            state[where] = np.flip(state[where], wires[1]).copy()
            continue
        if name[0] == "r":
            matrix = np.cos(angle / 2) * np.eye(2) - 1j * np.sin(angle / 2) * PAULIS[name[1]]
        else:
            matrix = (
                np.diag([1, np.exp(1j * angle)])
                if name == "u1"
                else PAULIS.get(name, qml.H.compute_matrix())
            )
        state = np.moveaxis(np.tensordot(matrix, state, (1, wires[0])), 0, wires[0])
    return state


def assert_equal_on_a_random_state(op, work_wires):
    size, gates = len(op.wires), lean_gates([op], op.wires, work_wires)
    used = width(gates, size) - size
    assert used <= work_wires
    before = RNG.normal(size=2 << size).view(complex)
    before /= np.linalg.norm(before)
    tape = qml.tape.QuantumScript([qml.StatePrep(before, op.wires), op], [qml.state()])
    (expected,) = qml.execute([tape], qml.device("lightning.qubit", wires=op.wires))
    padded = np.kron(before, np.eye(1 << used)[0]).reshape((2,) * (size + used))
    # The work wires are last, so this is the part in which they are all 0 again.
    after = simulate(gates, padded).reshape(1 << size, -1)[:, 0]
    np.testing.assert_allclose(after * np.vdot(after, expected), expected, atol=1e-9)


def reflection(size):
    return t.ReflectionMixer(0.8, t.UniformState(range(size)), np.arange(size) % 3 == 0)


def phase(problem, gamma=0.37):
    return t.PhaseSeparator(gamma, problem, range(problem.size), multi_angle=np.ndim(gamma) > 0)


def mixer(size, *moves):
    return t.MoveMixer(RNG.uniform(0.3, 1.2, len(moves)), range(size), moves, multi_angle=True)


CONTROLS = {bit: bit % 2 for bit in range(1, 8)}
FORMULA = qh.generators.random_3sat(7, 25)
MORE = {
    **{
        f"reflection on {size}": lambda size=size: reflection(size)
        for size in (1, 2, 3, 5, 6, 9, 10)
    },
    **{
        f"phase of {name}": lambda instance=instance: phase(instance.problem)
        for name, instance in INSTANCES.items()
    },
    "3SAT": lambda: phase(FORMULA),
    "an angle a term": lambda: phase(
        FORMULA, RNG.random(len(FORMULA.cost.polynomial.coefficients))
    ),
    "long clauses": lambda: phase(
        qh.MaxSAT([[1, -2, 3, 4, -5, 6, 7], [2, 3, -4, 5, 6], [1, 2]], [0.7, 1.3, 0.4])
    ),
    "controlled flips": lambda: mixer(
        8, *(qh.Flip(0, dict(list(CONTROLS.items())[:k])) for k in range(8))
    ),
    "controlled swap": lambda: mixer(9, qh.Swap(0, 8, CONTROLS), qh.Flip([8, 0], CONTROLS)),
    "registers of 3": lambda: mixer(6, qh.Swap([0, 1, 2], [5, 3, 4])),
    "registers of 5": lambda: mixer(10, qh.Swap(range(5), range(5, 10))),
    "Dicke": lambda: t.UniformState(range(7), ones=3),
    "listed": lambda: t.UniformState(range(7), strings=RNG.integers(0, 2, (12, 7))),
    "cycle of 8": lambda: t.CirculantMixer(0.4, 8, range(3), "cycle"),
    "cycle of 6": lambda: t.CirculantMixer(0.4, 6, range(3), "cycle"),
    "comparison": lambda: t.Comparison(
        INSTANCES["maxsat-3"].problem, 1.7, range(3), range(3, 6), range(6, 10)
    ),
    "wide X": lambda: qml.prod(qml.MultiControlledX(range(7), [1, 0, 1, 1, 0, 1]), qml.T(7)),
}


@pytest.mark.parametrize("name", TEMPLATES | MORE)
def test_it_equals_the_template_with_each_number_of_work_wires(name):
    op, seen = (TEMPLATES | MORE)[name](), []
    for work_wires in range(9):
        if (wires := [gate.wires for gate in lean_gates([op], op.wires, work_wires)]) not in seen:
            seen.append(wires)
            assert_equal_on_a_random_state(op, work_wires)


@pytest.mark.parametrize(
    ("weights", "capacity"),
    [
        (RNG.integers(1, 7, 9), 13),
        (RNG.integers(1, 4, 9) * 6, 40.5),
        (RNG.integers(1, 5, 9) / 10, 1.2),
        ([1] * 8, 0),
        ([1] * 8, 8),
    ],
)
def test_a_knapsacks_sum_in_work_wires(weights, capacity):
    op = phase(qh.Knapsack(RNG.random(len(weights)), weights, capacity))
    assert 0 < work_wires_used([op], op.wires, 20, saves_cnots_only=True) <= 6
    assert_equal_on_a_random_state(op, 6)


def cnots(op, work_wires):
    return [gate for gate in lean_gates([op], op.wires, work_wires) if gate.name == "cx"]


@pytest.mark.parametrize("size", [3, 4, 7, 20, 65])
def test_a_reflection_is_linear_and_with_more_work_wires_logarithmic_in_depth(size):
    assert {len(cnots(reflection(size), work)) for work in (1, 2, 5, size)} == {6 * size - 12}
    assert depth(cnots(reflection(size), size)) <= 6 * np.ceil(np.log2(size))
    assert size < 20 or depth(cnots(reflection(size), 2)) < depth(cnots(reflection(size), 1))
    assert work_wires_used([reflection(size)], range(size), size, saves_cnots_only=True) == (
        size > 3
    )


def test_counts_of_single_templates():
    assert len(cnots(reflection(20), 0)) == 1740
    assert len(cnots(t.UniformState(range(12), ones=6), 0)) == 2 * 11 + 5 * 40
    assert len(cnots(t.Overwrite(0, range(1, 6), range(6, 11)), 0)) == 6 * 5


@pytest.mark.parametrize("seed", range(4))
def test_a_phase_on_a_graph_has_the_depth_of_an_edge_colouring(seed):
    graph = nx.gnp_random_graph(25, 0.2 + 0.25 * seed, seed=seed)
    gates = cnots(phase(qh.MaxCut(graph)), 0)
    assert len(gates) == 2 * len(graph.edges)
    assert depth(gates) <= 2 * (max(degree for _, degree in graph.degree) + 1)


def two_qubit_gates(problem, algorithm, work_wires):
    model = algorithm.build(problem)
    counts = model.resources(model.init(), work_wires)
    assert counts.qubits == problem.size + counts.work_wires <= problem.size + work_wires
    return counts.two_qubit_gates


WALK, QAOA = qh.CBQOA(layers=0, start="random"), qh.QAOA(layers=1)
ITEMS = np.random.default_rng(1).integers(1, 100, (2, 30))


@pytest.mark.parametrize(
    ("problem", "algorithm", "work_wires", "most"),
    [
        (qh.generators.regular_graph(20), qh.CBQOA(layers=1, start="random"), 1, 168),
        (qh.generators.regular_graph(12, problem="bisection"), WALK, 0, 216),
        (qh.TSP(RNG.random((5, 5))), WALK, 2, 900),
        (qh.generators.random_3sat(20, 91), QAOA, 0, 400),
        (qh.Knapsack(*ITEMS[:, :10], 269), QAOA, 12, 420),
        (qh.Knapsack(*ITEMS, 700), QAOA, 16, 1200),
    ],
    ids=["cut", "bisection", "tour", "formula", "10 items", "30 items"],
)
def test_counts_of_whole_circuits(problem, algorithm, work_wires, most):
    assert two_qubit_gates(problem, algorithm, work_wires) <= most


@pytest.mark.parametrize(
    ("path", "algorithm", "work_wires", "most"),
    [
        ("dimacs/farm.gph", WALK, 1, 1000),
        ("tsplib/tsp_5.txt", WALK, 2, 900),
        ("cnf/uf20-01.cnf", QAOA, 0, 400),
        ("knapsack/f1_l-d_kp_10_269", QAOA, 12, 420),
    ],
)
def test_counts_on_public_instances(data, path, algorithm, work_wires, most):
    assert two_qubit_gates(qh.read(data / path), algorithm, work_wires) <= most


def test_a_long_sum_without_work_wires_says_how_many_it_needs():
    with pytest.raises(qh.TooLargeError, match="Give it 11 work wires"):
        two_qubit_gates(qh.Knapsack(*ITEMS, 700), QAOA, 5)
