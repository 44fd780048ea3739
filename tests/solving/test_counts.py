"""A result's counts are the samples that its answer came from."""

import json

import numpy as np
import pytest

import qhybrid as qh

CUT = qh.MaxCut([(0, 1, 3), (1, 2, 1), (2, 3, 2), (0, 2, 1.5), (3, 4, 0.7), (1, 4, 2.2)])


def rows(counts):
    return np.array([list(map(int, string)) for string in counts])


@pytest.mark.parametrize("options", [{"samples": 9}, {"shots": 9}], ids=["exact", "shots"])
def test_the_answer_is_the_best_of_the_counts(options):
    problem = qh.QUBO(np.random.default_rng(0).normal(size=(6, 6)))
    result = qh.solve(problem, qh.QAOA(layers=1), steps=1, **options)
    assert sum(result.counts.values()) == 9 and result.jobs == ()
    assert problem.cost(rows(result.counts)).min() == pytest.approx(result.circuit_value)


def test_a_checkpoint_keeps_only_the_counts_of_rounds_that_led(tmp_path):
    path = tmp_path / "run.json"
    algorithm = qh.CBQOA(layers=1, rounds=3, window=3, start=[0])
    whole = qh.solve(CUT, algorithm, steps=1, checkpoint=path)
    kept = [
        entry for entry in json.loads(path.read_text())["finished"] if "counts" in entry["outcome"]
    ]
    leads = len(set(np.maximum.accumulate(whole.round_values)))
    assert len(kept) == leads < whole.rounds and rows(whole.counts).shape[1] == 3
    assert qh.solve(CUT, algorithm, steps=1, checkpoint=path).counts == whole.counts


def test_a_decoded_answer_keeps_the_samples_of_its_step():
    algorithm = qh.QEMC(layers=1, loss="threshold", side=2)
    assert qh.solve(CUT, algorithm, steps=2).counts is None
    result = qh.solve(CUT, algorithm, steps=4, shots=50, gradient="spsa")
    # A node is on one side if its string has more than half of the probability 1/side.
    above = {int(string, 2) for string, count in result.counts.items() if count / 50 > 1 / 4}
    assert sum(result.counts.values()) == 50
    assert CUT.value([node for node in above if node < 5]) == result.value


@pytest.mark.parametrize(
    ("algorithm", "width"), [(qh.RecursiveQAOA(cutoff=2), 5), (qh.QAOAInQAOA(qubits=3), None)]
)
def test_an_answer_from_several_circuits_has_those_of_the_circuit_that_is_kept(algorithm, width):
    result = qh.solve(CUT, algorithm, steps=1, shots=40, gradient="spsa")
    assert sum(result.counts.values()) == 40
    assert rows(result.counts).shape[1] == (width or result.model(CUT).qubits)
