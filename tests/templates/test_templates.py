import numpy as np
import pennylane as qml
import pytest
from scipy.linalg import expm

import qhybrid as qh
from qhybrid import templates as t
from qhybrid.circuit.decomposition import to_gates
from tests.instances import INSTANCES
from tests.reference import adjacency

pytestmark = pytest.mark.slow

WIRES = [("x", 1), 0, "c", "a"]
COST = INSTANCES["qubo"].problem
MOVES = [
    qh.Flip(1, {0: 0, 3: 1}),
    qh.Swap(0, 2),
    qh.Swap([0, 1], [3, 2]),
    qh.Flip([2, 3]),
    qh.Swap(1, 3, {2: 0}),
]


def walk(wires=WIRES):
    return t.QuantumWalk(0.7, 0.4, MOVES[:2], wires, [0.5, -1], steps=1)


TEMPLATES = {
    "QuantumWalk": lambda: t.QuantumWalk(0.7, 0.4, MOVES, WIRES, [0.5, -1, 0, 2, 1], steps=1),
    "PhaseSeparator": lambda: t.PhaseSeparator(0.3, COST, WIRES),
    "LocalMixer": lambda: t.LocalMixer(0.9, walk(), [1, 0, 0, 1]),
    "RotationTree": lambda: t.RotationTree(np.linspace(0.2, 2, 15)[None], WIRES),
    "ReflectionMixer": lambda: t.ReflectionMixer(0.9, walk(), [1, 0, 0, 1]),
    "AlternatingLayers": lambda: t.AlternatingLayers(
        [0.2, 0.5], [0.4, 0.1], COST, lambda b: t.MoveMixer(b, WIRES)
    ),
    "MoveMixer": lambda: t.MoveMixer(np.array([0.1, 0.7]), WIRES, MOVES[:2], multi_angle=True),
    "UniformState": lambda: t.UniformState(WIRES, ones=2),
    "ProductState": lambda: t.ProductState(np.array([0.1, 0.5, 0.9, 1.3]), WIRES),
    "WarmStartMixer": lambda: t.WarmStartMixer(0.3, [0.1, 0.5, 0.9, 1.3], WIRES),
    "CirculantMixer": lambda: t.CirculantMixer(0.3, 11, WIRES),
    "SoftEntanglingLayers": lambda: t.SoftEntanglingLayers(np.arange(16.0).reshape(1, 4, 4), WIRES),
    "BrickworkLayers": lambda: t.BrickworkLayers(
        np.arange(24.0).reshape(2, 4, 3), np.array([[0.3, 0.8], [1.1, 0.5]]), WIRES
    ),
    "Comparison": lambda: t.Comparison(qh.MaxSAT([[1]]), 0.5, WIRES[:1], WIRES[1:2], WIRES[2:]),
    "Overwrite": lambda: t.Overwrite(WIRES[0], WIRES[1:2], WIRES[3:]),
    "Tournament": lambda: t.Tournament(
        qh.MaxSAT([[1]]), 1, 2, 0.5, WIRES, t.ProductState(np.array([0.8]), [0])
    ),
}


def test_every_template_is_listed():
    assert set(TEMPLATES) == set(t.__all__)


@pytest.mark.filterwarnings("ignore:Casting complex values")  # autograd, through qml.GlobalPhase
@pytest.mark.parametrize("name", TEMPLATES)
@pytest.mark.exhaustive
def test_assert_valid(name):
    # Its parameter shifts of the longest take ten seconds each, and other tests check those gradients.
    is_long = name in ("QuantumWalk", "ReflectionMixer", "AlternatingLayers")
    qml.ops.functions.assert_valid(
        TEMPLATES[name](), skip_capture=True, skip_differentiation=is_long
    )


@pytest.mark.parametrize("kernels", ["compiled", "jax"])
@pytest.mark.parametrize("name", TEMPLATES)
def test_applied_whole_it_equals_its_decomposition_among_other_gates(name, kernels):
    def circuit():
        for k, wire in enumerate([*WIRES[::-1], "spare"]):
            qml.Rot(k, 1 + k / 2, 0.3, [wire])
        TEMPLATES[name]()
        qml.CNOT(["spare", "a"])
        return qml.state()

    order = ["a", "spare", *WIRES[:3]]
    ours = qml.QNode(circuit, qml.device("qhybrid.qubit", wires=order, kernels=kernels))()
    np.testing.assert_allclose(
        ours, qml.QNode(circuit, qml.device("default.qubit", wires=order))(), atol=1e-12
    )


@pytest.mark.parametrize("move", MOVES, ids=str)
def test_a_move_evolves_exactly_on_every_string(move):
    hamiltonian = adjacency(lambda x: tuple(move(x).tolist()), INSTANCES["qubo"].strings)
    matrix = qml.matrix(t.MoveMixer(0.6, range(4), [move]), wire_order=range(4))
    np.testing.assert_allclose(matrix, expm(-0.6j * hamiltonian), atol=1e-12)


def test_the_walk_is_made_of_time_evolutions_and_the_mixer_is_a_sandwich():
    assert "ApproxTimeEvolution" in {op.name for op in walk().decomposition()}
    names = [op.name for op in t.ReflectionMixer(0.9, walk()).decomposition()]
    assert (names[0], names[-1]) == ("Adjoint(QuantumWalk)", "QuantumWalk")


def test_only_controlled_x_is_wide():
    problem = qh.Ising({tuple(range(16)): 1.0})
    ops = [
        t.PhaseSeparator(0.1, problem, range(16)),
        t.ReflectionMixer(0.2, t.UniformState(range(16), ones=8)),
    ]
    assert {op.name for op in to_gates(ops) if len(op.wires) > 4} == {"MultiControlledX"}


@pytest.mark.parametrize(("size", "ones"), [(1, 0), (1, 1), (5, 2), (6, 3), (6, 5), (4, 4)])
def test_the_dicke_circuit(size, ones):
    state = qml.matrix(t.UniformState(range(size), ones=ones), wire_order=range(size))[:, 0]
    expected = np.bitwise_count(np.arange(2**size)) == ones
    np.testing.assert_allclose(state, expected / np.sqrt(expected.sum()), atol=1e-12)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: t.PhaseSeparator(0.1, COST, [0, 1]), "4 bits"),
        (lambda: t.PhaseSeparator([0.1, 0.2], COST, WIRES), "gamma must be"),
        (lambda: t.QuantumWalk(0.1, 0.1, [qh.Flip(7)], WIRES), "bit 7"),
        (lambda: t.ReflectionMixer(0.1, qml.Hadamard(0)), "templates"),
        (lambda: t.AlternatingLayers([1], [1, 2], COST, None), "one entry a layer"),
        (
            lambda: t.AlternatingLayers([1], [1], COST, lambda b: t.MoveMixer(2 * b, WIRES)),
            "unchanged",
        ),
        (lambda: t.Tournament(COST, 1, 2, 1.0, range(9)), "10 wires"),
    ],
)
def test_constructors_validate(make, message):
    with pytest.raises(qh.InputError, match=message):
        make()


@pytest.fixture
def graph_decompositions():
    qml.decomposition.enable_graph()
    yield
    qml.decomposition.disable_graph()


@pytest.mark.parametrize("name", TEMPLATES)
@pytest.mark.exhaustive
def test_pennylanes_graph_of_decompositions_knows_it(name, graph_decompositions):
    wires = ["x", *WIRES[1:]]  # PennyLane's own rules take a label that is a tuple for two wires
    tape = qml.tape.QuantumScript([TEMPLATES[name]().map_wires({WIRES[0]: "x"})])
    gate_set = {
        "RX",
        "RY",
        "RZ",
        "CNOT",
        "Hadamard",
        "PauliX",
        "Toffoli",
        "GlobalPhase",
        "Identity",
    }
    (gates,), _ = qml.transforms.decompose(tape, gate_set=gate_set)  # a warning would fail the test
    assert {gate.name for gate in gates.operations} <= gate_set
    expected = qml.matrix(qml.tape.QuantumScript(tape[0].decomposition()), wires)
    np.testing.assert_allclose(qml.matrix(gates, wires), expected, atol=1e-10)
