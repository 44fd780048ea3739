"""Every algorithm on the noisy device, and what its result says of the method."""

import numpy as np
import pennylane as qml
import pytest

import qhybrid as qh
from qhybrid.algorithms.base import known_algorithms

CUT = qh.MaxCut([(0, 1, 1.0), (1, 2, 2.0), (0, 2, 0.5)])
SMALL = {
    "cnr": qh.CNR(levels=1, precision=2),
    "cbqoa": qh.CBQOA(layers=1, rounds=1),
    "rqaoa": qh.RecursiveQAOA(cutoff=2),
    "qaoa-in-qaoa": qh.QAOAInQAOA(qubits=2, inner=qh.QAOA(layers=1)),
}
BUILT_IN = [
    name for name, kind in known_algorithms().items() if kind.__module__.startswith("qhybrid.")
]


def noisy(condition, **options):
    flip = lambda op, **_: [qml.DepolarizingChannel(0.02, wire) for wire in op.wires]  # noqa: E731
    return qml.add_noise(qml.device("qhybrid.mixed", **options), qml.NoiseModel({condition: flip}))


@pytest.mark.slow
@pytest.mark.parametrize("name", BUILT_IN)
@pytest.mark.exhaustive
def test_every_algorithm_trains_as_on_our_simulator_and_is_sampled_with_noise(name):
    algorithm = SMALL.get(name) or known_algorithms()[name](layers=1)
    expected = qh.solve(CUT, algorithm, steps=2)
    found = qh.solve(CUT, algorithm, steps=2, device="qhybrid.mixed")
    losses = [[step.loss for step in result.history[:2]] for result in (found, expected)]
    np.testing.assert_allclose(*losses, atol=1e-7)
    options = {"sample_device_options": {"readout_prob": 0.1}, "sample_shots": 50}
    sampled = qh.solve(CUT, algorithm, steps=0, sample_device="qhybrid.mixed", **options)
    assert sum(sampled.counts.values()) == 50 and sampled.exact


def test_a_wide_run_trains_by_messages_and_labels_an_estimate_also_when_resumed(tmp_path):
    chain = qh.MaxCut([(k, k + 1, 1 + k % 3) for k in range(35)])
    exact = qh.solve(chain, qh.QAOA(layers=1), steps=2, device=noisy(qml.noise.op_eq(qml.RX)))
    noiseless = exact.model(chain).loss(exact.params)
    assert exact.exact and exact.expected_value < -noiseless - 0.1 and exact.value == 72 - 3
    device = qh.named(noisy(qml.noise.op_eq(qml.CNOT), approximate=True), "noisy CNOTs")
    for _ in range(2):
        options = {"sample_device": device, "checkpoint": tmp_path / "run.json"}
        assert not qh.solve(chain, qh.QAOA(layers=1), steps=0, **options).exact


def test_beyond_a_density_matrix_an_answer_is_sampled_and_windows_are_narrow():
    problem = qh.generators.regular_graph(16, 3)
    algorithm = qh.CBQOA(layers=1, rounds=1, window=None)
    result = qh.solve(problem, algorithm, steps=0, samples=20, sample_device="qhybrid.mixed")
    assert (result.samples, result.qubits, result.exact) == (20, 16, True)
    with pytest.raises(qh.TooLargeError, match="Give shots"):
        qh.solve(problem, algorithm, device="qhybrid.mixed")
    assert qh.estimate(problem, device="qhybrid.mixed").qubits == 8
