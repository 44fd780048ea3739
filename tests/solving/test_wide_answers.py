"""An answer beyond a state vector: from samples or from rounding, and labelled as what it is."""

import networkx as nx
import numpy as np
import pennylane as qml
import pytest

import qhybrid as qh
from qhybrid.training.models import readout, wide_reading

TREE = qh.Ising(
    {
        edge: (-1) ** k * (1 + k / 40)
        for k, edge in enumerate(nx.random_labeled_tree(40, seed=1).edges)
    }
)
RING = qh.MaxCut([(k, (k + 1) % 41, 1 + k % 3) for k in range(41)])
LAYER = qh.QAOA(layers=1)


def costs_of(result, problem):
    rows = np.array([list(map(int, string)) for string in result.counts])
    return np.repeat(problem.cost(rows), list(result.counts.values()))


def test_rounding_wins_and_the_samples_are_kept_and_plotted():
    result = qh.solve(RING, LAYER, steps=3)
    costs = costs_of(result, RING)
    assert result.samples == len(costs) == 1024 and result.exact
    assert (
        f"best sample gives {-costs.min():g}." in result.notes[-1] and -costs.min() < result.value
    )
    assert "samples are an estimate" in result.notes[0]
    assert -costs.mean() == pytest.approx(result.expected_value, abs=4 * costs.std() / 32)
    pytest.importorskip("matplotlib")
    assert (
        "after the circuit" in qh.plots.costs(result, RING).axes[0].get_legend_handles_labels()[1]
    )


@pytest.mark.parametrize(("problem", "is_exact"), [(TREE, True), (RING, False)])
def test_a_sample_that_wins_is_exact_only_on_a_tree(problem, is_exact, monkeypatch, tmp_path):
    monkeypatch.setattr(readout, "rounded", lambda products, means, size: np.zeros(size, np.uint8))
    for _ in range(2):  # the second is a replay
        result = qh.solve(problem, LAYER, steps=1, samples=50, checkpoint=tmp_path / "run.json")
        assert result.exact == is_exact and "best sample, and rounding" in result.notes[-1]
        assert abs(result.circuit_value) == pytest.approx(-costs_of(result, problem).min())


@pytest.mark.parametrize("name", ["qhybrid.qubit", "qhybrid.mixed"])
def test_shots_train_at_width(name):
    result = qh.solve(RING, LAYER, steps=2, shots=30, device=name)
    assert (result.gradient, result.samples, result.exact) == ("spsa", 30, False)
    assert result.circuits == qh.estimate(RING, LAYER, steps=2, shots=30, device=name).circuits
    assert result.value == -costs_of(result, RING).min()
    with pytest.raises(qh.TooLargeError, match="no parameter-shift"):
        qh.estimate(RING, LAYER, shots=30, device=name, gradient="parameter-shift")


def test_a_device_that_allows_no_estimate_still_gives_the_rounded_answer():
    result = qh.solve(RING, LAYER, steps=1, device=qml.device("qhybrid.qubit"))
    assert (result.samples, result.counts) == (0, None) and "nothing was sampled" in result.notes[0]


def test_slow_samples_are_cut_short_unless_their_number_is_given(monkeypatch):
    monkeypatch.setattr(wide_reading, "_SECONDS", 1e-3)
    result = qh.solve(TREE, LAYER, steps=0)
    assert 16 <= result.samples < 1024 and f"only {result.samples} samples" in result.notes[0]
    assert qh.solve(TREE, LAYER, steps=0, samples=2000).samples == 2000


def test_samples_that_stray_from_the_exact_mean_are_pointed_out():
    dense = qh.generators.regular_graph(300, 16)
    result = qh.solve(dense, LAYER, steps=20, samples=100)
    stray = -costs_of(result, dense).mean() - result.expected_value
    assert f"strays from the circuit's by {stray:+.4g}" in result.notes[1]
    assert not any("strays" in note for note in qh.solve(TREE, LAYER, steps=1).notes)


def test_cvar_trains_at_width_to_a_lower_tail_than_the_mean_does():
    start = [k for k in range(40) if k % 3]
    problem = qh.MaxCut([(k, k + 1, 1 + k % 4) for k in range(39)])

    def tail(alpha, seed=0):
        algorithm = qh.WarmStartQAOA(layers=1, start=start, alpha=alpha)
        result = qh.solve(problem, algorithm, steps=40, seed=seed)
        bits, shares = result.model(problem).distribution(result.params)
        return result, float(qh.cvar(problem.cost(bits), shares, 0.05))

    (result, by_cvar), (_, by_mean) = tail(0.05), tail(1.0)
    # A point's draws follow the last bit of its angles, so a single run varies by 0.15 with rounding.
    assert (by_cvar + tail(0.05, 1)[1] + tail(0.05, 2)[1]) / 3 < by_mean + 0.05 and result.exact
    assert result.model(problem).loss(result.params) == pytest.approx(by_cvar, abs=1.5)


def test_a_wide_window_gives_a_solution_of_the_whole_problem():
    result = qh.solve(RING, qh.QAOA(layers=1, window=34, rounds=1), steps=1, samples=20)
    assert result.qubits == 34 and result.value == RING.value(result.solution)


@pytest.mark.parametrize(("problem", "is_exact"), [(TREE, True), (RING, False)])
def test_samples_of_a_circuit_with_an_ancilla_say_whether_they_are_exact(problem, is_exact):
    def gates(params, wires):
        qh.templates.UniformState(wires)
        qh.templates.PhaseSeparator(params["gamma"], problem, wires[:-1])
        qh.templates.MoveMixer(-0.3, wires)

    class WithAncilla(qh.Algorithm, listed=False):
        name = "with-ancilla"

        def model(self, problem, layout):
            return qh.Model.from_gates(problem, gates, {"gamma": 0.3}, qubits=problem.size + 1)

    assert qh.solve(problem, WithAncilla(), shots=20, steps=1).exact == is_exact
