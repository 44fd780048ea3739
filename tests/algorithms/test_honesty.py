"""The answer is among the samples, the counts are true, and training moves probability."""

import numpy as np
import pennylane as qml
import pytest
from pennylane.devices import DefaultQubit

import qhybrid as qh
from qhybrid.algorithms.base import ALGORITHMS
from qhybrid.algorithms.qemc.readout import NodeReadout
from qhybrid.simulator import method
from tests.instances import weighted_graph

PROBLEM = qh.MaxCut(weighted_graph(11, 5))
DECODING = ["qemc", "iqaqe", "pce"]
SAMPLING = [
    qh.CBQOA(start="random", rounds=3),
    qh.WarmStartQAOA(start="random"),
    qh.AlternatingQAOA(start="random"),
    *(qh.QAOA(), qh.GroverQAOA(), qh.QWOA(), qh.CNR(levels=1), qh.QAOAInQAOA()),
]


def test_every_algorithm_is_held_to_this():
    held = {algorithm.name for algorithm in SAMPLING} | set(DECODING)
    assert held | {"rqaoa", "parity-qaoa"} == set(ALGORITHMS)  # those have tests of their own


@pytest.mark.parametrize("algorithm", SAMPLING, ids=lambda a: a.name)
def test_the_answer_is_the_best_of_the_samples_that_were_drawn(algorithm, monkeypatch):
    drawn, draw = [], method.draw
    monkeypatch.setattr(method, "draw", lambda *args: drawn.append(draw(*args)) or drawn[-1])
    result = qh.solve(PROBLEM, algorithm, samples=3, steps=2)
    cuts = -PROBLEM.cost.table()[np.concatenate(drawn)]
    assert (
        result.samples
        == len(cuts)
        == 3 * (1 if algorithm.name == "qaoa-in-qaoa" else result.rounds)
    )
    assert result.circuit_value == pytest.approx(cuts.max())
    assert cuts.max() < -PROBLEM.cost.table().min() - 1e-9


class Spy(DefaultQubit):
    def __init__(self):
        super().__init__()
        self.outputs = []

    def execute(self, circuits, execution_config=None):
        self.outputs += (results := super().execute(circuits, execution_config))
        return results


@pytest.mark.parametrize("algorithm", [SAMPLING[0], qh.QAOA(layers=1)], ids=lambda a: a.name)
def test_the_answer_is_the_best_of_the_shots_that_a_device_returned(algorithm):
    problem = qh.MaxCut(weighted_graph(7, 5))
    device = Spy()
    result = qh.solve(problem, algorithm, steps=2, sample_device=device, sample_shots=2)
    shots = np.concatenate(device.outputs)
    assert result.samples == result.total_shots == len(shots)
    assert result.circuit_value == pytest.approx(-problem.cost(shots).min())


@pytest.mark.parametrize("name", DECODING)
@pytest.mark.parametrize(
    "options", [{}, {"shots": 50, "gradient": "spsa"}, {"max_circuits": 30}], ids=str
)
def test_the_answer_is_the_best_of_the_cuts_that_were_decoded(name, options, monkeypatch):
    decoded, decode = [], NodeReadout.decode

    def spy(loss, margins):
        decoded.append(decode(loss, margins))
        return decoded[-1]

    monkeypatch.setattr(NodeReadout, "decode", spy)
    result = qh.solve(PROBLEM, name, steps=5, **options)
    # iQAQE first decodes six points, to see that its loss can change.
    cuts = [-PROBLEM.cost(bits) for bits, _ in decoded[6 * (name == "iqaqe") :]]
    assert result.samples == len(cuts) > 1
    assert result.circuit_value == pytest.approx(max(cuts))


@pytest.mark.parametrize("algorithm", SAMPLING[1:-2], ids=lambda a: a.name)
def test_training_raises_the_probability_of_a_good_cut(algorithm):
    def chance(steps):
        result = qh.solve(PROBLEM, algorithm, steps=steps)
        return qh.metrics.pogs(
            PROBLEM, *result.model(PROBLEM).distribution(result.params), threshold=0.5
        )

    assert chance(40) > 1.1 * chance(0)


def test_a_stalled_round_reaches_for_a_better_string():
    # From this local optimum, every improvement takes three flips.
    problem = qh.CustomProblem({**dict.fromkeys(range(6), 1), (0, 1, 2): -6})
    result = qh.solve(problem, qh.CBQOA(start=[], rounds=2, layers=0), samples=1, steps=30)
    first, second = (min(s.loss for s in result.history if s.round == k) for k in (1, 2))
    assert first > -0.5 and second < -1.5


@pytest.mark.parametrize(
    "shape",
    [lambda w: qml.math.clip(w, -3.0, -0.1), lambda w: 0 * w + qml.math.where(w < 0, w, 1.0)],
)
def test_the_fast_path_follows_an_ansatz_that_computes_with_its_parameters(shape):
    def gates(params, wires):
        qml.RY(params["a"], wires[0])
        for k, wire in enumerate(wires):
            qml.RY(shape(params["w"][k]), wire)

    algorithm = qh.QEMC(
        layers=1, ansatz=qh.Ansatz(gates, lambda layers, qubits: {"a": (), "w": (qubits,)})
    )
    params = {"a": np.array(0.3), "w": np.array([-1.0, -2, -0.5, -0.2])}
    ours, theirs = (algorithm.build(PROBLEM, name) for name in ("qhybrid.qubit", "default.qubit"))
    assert ours.loss(params) == pytest.approx(float(theirs.loss(params)), abs=1e-12)
    np.testing.assert_allclose(ours.distribution(params)[1], theirs.qnode(params), atol=1e-12)


def test_an_ansatz_that_branches_on_a_value_is_refused():
    def gates(weights, wires):
        qml.RY(weights[0, 0, 0] if weights[0, 0, 0] > 2 else 0.1, wires[0])

    with pytest.raises(qh.InputError, match=r"qml\.math\.where"):
        qh.solve(PROBLEM, qh.QEMC(ansatz=gates), steps=1)


def test_your_own_loss_that_looks_flat_is_warned_of_and_not_refused():
    with pytest.warns(qh.QHybridWarning, match="constant"):
        qh.QEMC(loss=lambda signals, *_: 0 * signals.sum()).build(PROBLEM)
