import io

import numpy as np
import pytest

import qhybrid as qh
from qhybrid import plots
from tests.instances import INSTANCES


def rendered(figure):
    figure.savefig(io.BytesIO(), format="png")
    for axes in figure.axes:
        assert not axes.axison or axes.get_xlabel() or axes.get_ylabel() or axes.get_title("left")
    return figure


@pytest.mark.parametrize("name", ["maxsat", "bisection", "clique", "portfolio", "tsp"])
def test_a_summary_shows_the_results_own_numbers(name):
    problem = INSTANCES[name].problem
    result = qh.solve(problem, qh.CBQOA(start=INSTANCES[name].start, rounds=1), steps=5)
    training, costs, _ = rendered(plots.summary(result, problem)).axes
    assert np.concatenate([line.get_ydata() for line in training.lines]).tolist() == [
        s.loss for s in result.history
    ]
    assert [line.get_xdata()[0] for line in costs.lines] == [result.start_value, result.optimum]
    assert costs.patches[-1].get_data().values.sum() == pytest.approx(
        result.feasible_probability, abs=1e-4
    )


@pytest.mark.parametrize("algorithm", ["qemc", "cnr", "qwoa"])
def test_other_families(algorithm):
    problem = INSTANCES["bisection"].problem
    costs = rendered(plots.summary(qh.solve(problem, algorithm, steps=5), problem)).axes[1]
    assert costs.patches[-1].get_data().values.sum() == pytest.approx(1, abs=1e-4)


def test_labels_are_not_maths():
    axes = rendered(plots.solution(qh.MaxCut([("$\\frac{$", "b")]), ["b"])).axes[0]
    assert axes.texts[0].get_text() == r"\$\frac{\$"


def test_plots_of_many_runs():
    bars = rendered(plots.pogs({"a": [0.01, 0.02, 1.0], "b": [0.5]}, 0.7)).axes[0].patches
    assert (bars[0].get_height(), bars[-1].get_height()) == (2, 1)
    curve = rendered(plots.best_so_far({"a": [[0.6, 1.0, 0.7], [0.8, 0.6, 0.9]]})).axes[0].lines[0]
    np.testing.assert_allclose(curve.get_ydata(), [0.7, 0.9, 0.95])
    rows = [
        {"x": 1, "y": "a", "value": 2},
        {"x": 1, "y": "a", "value": 4},
        {"x": 2, "y": "b", "value": 5},
    ]
    assert rendered(plots.heat_map(rows, "x", "y")).axes[0].images[0].get_array().tolist() == [
        [3, None],
        [None, 5],
    ]
    ideal, real = (
        rendered(plots.cnr_levels(INSTANCES["qubo"].problem, qh.CNR(levels=3, precision=10)))
        .axes[0]
        .lines
    )
    np.testing.assert_allclose(real.get_ydata(), ideal.get_ydata(), atol=0.01)


def test_the_marked_edges_of_a_cut_are_the_cut_ones():
    axes = qh.plots.solution(qh.MaxCut([(0, 1), (1, 2), (2, 3)]), [0]).axes[0]
    assert [len(lines.get_segments()) for lines in axes.collections[:2]] == [2, 1]


@pytest.mark.parametrize("algorithm", [qh.QAOA(layers=1), qh.QAOAInQAOA(qubits=8)], ids=str)
def test_a_circuit_without_a_distribution_has_its_answer_marked(algorithm):
    problem = qh.generators.regular_graph(40)
    result = qh.solve(problem, algorithm, steps=1, device_options={"approximate": False})
    (axes,) = qh.plots.costs(result, problem).axes
    marks = {line.get_label(): line.get_xdata()[0] for line in axes.lines}
    assert marks["its answer"] == result.circuit_value and len(axes.patches) == 1
