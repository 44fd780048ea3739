import numpy as np
import pennylane as qml
import pytest

import qhybrid as qh
from qhybrid import cnr_analysis
from tests.instances import INSTANCES

FORMULA = qh.MaxSAT(
    [[1, -2, 3], [-1, 2], [2, 3], [-3], [-1, -2, -3], [1]], [0.9, 0.4, 0.7, 0.25, 0.6, 0.15]
)


def chance_of_optimum(problem, **settings):
    return qh.solve(problem, qh.CNR(**settings)).optimum_probability


def test_the_printed_bound_on_the_scale_is_worse_than_guessing():
    span = np.ptp(FORMULA.cost.table())
    with pytest.warns(qh.QHybridWarning, match="worse one can win"):
        printed = chance_of_optimum(FORMULA, levels=1, precision=6, scale=span / (2 * np.pi))
    assert printed < 1 / 8
    assert chance_of_optimum(
        FORMULA, levels=1, precision=6, scale=1.25 * span / np.pi
    ) == pytest.approx(15 / 64, abs=0.005)


def test_the_papers_largest_case_is_close_to_ideal():
    problem = qh.generators.gaussian_ising(10)
    result = qh.solve(problem, qh.CNR(levels=9))
    assert result.qubits == 8697
    assert 0.4 < result.optimum_probability < cnr_analysis.success_probability(2, 1024, 9)
    ideal = cnr_analysis.success_probability(2, 1024, 9)
    assert chance_of_optimum(problem, levels=9, precision=12) == pytest.approx(ideal, abs=0.01)


def test_gates_that_cannot_fit_are_refused_with_their_count():
    with pytest.raises(qh.TooLargeError, match="8,697 qubits"):
        qh.solve(qh.generators.max_2_xor(10), qh.CNR(levels=9), device="lightning.qubit")


@pytest.mark.parametrize(
    ("before", "after", "measure"),
    [
        (lambda: qml.Hadamard(4), lambda: None, lambda: qml.probs([0, 1])),
        (lambda: None, lambda: qml.Hadamard(0), lambda: qml.probs([0, 1])),
        (lambda: None, lambda: None, lambda: qml.probs([0, 2, 4])),
        (lambda: None, lambda: None, lambda: qml.expval(qml.X(0))),
    ],
    ids=["ancilla in use", "gate afterwards", "loser measured", "another basis"],
)
def test_outside_its_assumptions_the_model_gives_way_to_gates(before, after, measure):
    def circuit():
        before()
        qh.templates.Tournament(qh.MaxSAT([[1, 2], [-1]], [0.7, 0.4]), 1, 2, 0.5, range(6))
        after()
        return measure()

    ours, theirs = (
        qml.QNode(circuit, qml.device(name))() for name in ("qhybrid.qubit", "default.qubit")
    )
    np.testing.assert_allclose(ours, theirs, atol=1e-12)


def test_several_means_are_those_of_the_winner():
    def circuit():
        qh.templates.Tournament(qh.MaxSAT([[1, 2], [-1]], [0.7, 0.4]), 1, 2, 0.5, range(6))
        return qml.expval(qml.Z(0)), qml.expval(qml.Z(1))

    expected = qml.QNode(circuit, qml.device("default.qubit"))()
    assert min(np.abs(expected)) > 0.01  # before the tournament, each is 0
    np.testing.assert_allclose(qml.QNode(circuit, qml.device("qhybrid.qubit"))(), expected)


@pytest.mark.parametrize("initial", ["product", "walk"])
def test_a_trained_input_beats_the_uniform_one(initial):
    problem = qh.generators.random_3sat(8, 60)
    uniform, warm = (
        qh.solve(problem, qh.CNR(levels=2, initial=name)) for name in ("uniform", initial)
    )
    assert warm.model(problem).loss(warm.params) < uniform.model(problem).loss({})
    assert warm.start_value is not None and uniform.start_value is None


def test_constraints_are_kept():
    model = qh.CNR().build(INSTANCES["tsp"].problem)
    assert model.problem.feasible(model.distribution({})[0]).all()


def test_the_papers_table_values():
    found = [
        cnr_analysis.success_probability(good, 1024, p) for good in (58, 144) for p in (4, 5, 6)
    ]
    np.testing.assert_allclose(found, [0.6066, 0.8452, 0.9760, 0.9115, 0.9922, 0.9999], atol=5e-5)
    assert [cnr_analysis.levels_needed(58, 1024, p) for p in (0.01, 0.6, 0.61, 0.9)] == [0, 4, 5, 6]


def test_the_analysis_of_a_spectrum_worked_by_hand():
    levels = cnr_analysis.EnergyLevels(qh.QUBO(np.diag([1, 1, 8])))  # 0, 1, 1, 2, 8, 9, 9, 10
    assert (levels.energies.tolist(), levels.counts.tolist()) == (
        [0, 1, 2, 8, 9, 10],
        [1, 2, 1, 1, 2, 1],
    )
    ideal = levels.ideal(1)
    np.testing.assert_allclose(ideal[:2] * 64, [15, 24])
    assert levels.cumulative_probability(ideal, 1) == pytest.approx(39 / 64)
    assert levels.mean_relative_error(ideal, 1) == pytest.approx(0.1 * 24 / 39)
    assert (levels.width(0.6), levels.critical_slope(), levels.line_width(0.6)) == (2, 8 / 3, 2)
    assert levels.upper_bound_line(0.6).tolist() == [0, 3, 6, 9, 12, 15]
