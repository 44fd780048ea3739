"""What a person sees: help, notebooks, a portfolio's figures and the plot of rounds."""

import re
import shlex

import numpy as np
import pytest

import qhybrid as qh
from tests.cli.test_commands import run


def test_help_has_groups_defaults_and_examples_that_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shown = run("solve", "--help").output
    groups = dict(re.findall(r"^(\w[^\n]*):\n((?:  .*\n)+)", shown, re.MULTILINE))
    assert "--shots" in groups["Devices"] and "--sheet" in groups["Reading the file"]
    assert groups["Other"].count("--") == 1
    assert re.search(r"--trotter-steps[^\]]*cbqoa[^\]]*: 3\]", shown)
    for line in groups["Examples"].splitlines():
        assert "Qubits" in run(*shlex.split(line)[1:], "--dry-run").output


def test_notebooks_get_tables_in_which_labels_stay_text():
    problem = qh.MaxCut([("<b>", "<i>", 2), ("<i>", "y", 1), ("y", "y", 1)])
    result, rows = qh.solve(problem, start=["<b>", "y"], steps=1), qh.compare(problem, [])
    assert problem.notes[0] in problem._repr_html_()
    assert "&lt;" in result._repr_html_() and not re.search("<[bi]>", result._repr_html_())
    assert rows._repr_html_().count("<tr>") == len(rows) + 1


def test_a_comparison_shows_feasibility_only_where_a_row_lacks_it():
    assert "feasible" not in qh.compare(qh.MaxCut([(0, 1)]), [])._repr_html_()
    impossible = qh.MaxSAT([[1], [-1], [2]], weights=[np.inf, np.inf, 1])
    assert ">feasible</th>" in qh.compare(impossible, [])._repr_html_()


def test_a_portfolio_gives_its_return_and_volatility():
    problem = qh.Portfolio([0.1, 0.3, 0.2], [[4, 1, 0], [1, 9, 2], [0, 2, 1]], budget=0)
    measures = problem.measures({0: -1, 1: 1, 2: 0})
    assert measures == pytest.approx({"expected return": 0.2, "volatility": 11**0.5})
    assert "Volatility" in run("solve", "sample:prices.csv", "--assets", 3, "--steps", 1).output


@pytest.mark.parametrize("kind", ["maxcut", "vertex-cover"])
def test_many_rounds_are_plotted_by_their_best_value_with_restarts_marked(kind):
    problem = qh.generators.random_graph(10, problem=kind)
    result = qh.solve(problem, qh.CBQOA(layers=0, rounds=12, start="random"), samples=2, steps=2)
    samples, best, *restarts = qh.plots.training(result).axes[0].lines
    running = (np.maximum if problem.maximise else np.minimum).accumulate(samples.get_ydata())
    np.testing.assert_allclose(best.get_ydata(), running)
    assert running[-1] == pytest.approx(result.circuit_value)
    assert len(restarts) == len(result.restarts) > 0
