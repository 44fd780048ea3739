import json
from itertools import product

import networkx as nx
import pytest

import qhybrid as qh
from tests.cli.test_commands import NETWORK, run
from tests.instances import weighted_graph


def test_the_optimum_is_that_of_plain_enumeration(tmp_path):
    graph = nx.relabel_nodes(weighted_graph(6, 2), lambda node: ("node", node))
    problem = qh.MaxKCut(graph, 3)
    choices = (dict(zip(graph, parts, strict=True)) for parts in product(range(3), repeat=6))
    best = max(
        sum(w for a, b, w in graph.edges(data="weight") if parts[a] != parts[b])
        for parts in choices
    )
    result = qh.solve(problem, start="random")
    assert result.circuit_value == pytest.approx(best) == result.optimum
    assert (result.qubits, result.infeasible_samples) == (18, 0)
    result.save(tmp_path / "run.json")
    assert qh.load(tmp_path / "run.json").solution == result.solution


def test_windows_colour_a_large_graph():
    problem = qh.generators.regular_graph(40, problem="max-k-cut", parts=3)
    result = qh.solve(problem, qh.CBQOA(start="random", rounds=40, layers=1), steps=2)
    assert result.qubits <= 20 and result.start_value < 50 and result.circuit_value >= 58


def test_its_flag_and_its_plot(tmp_path):
    flags = ["--problem", "max-k-cut", "--steps", 1, "--rounds", 1, "--window", 8, "--json"]
    content = json.loads(
        run("solve", NETWORK, *flags, "--parts", 4, "--plot", tmp_path / "p.png").stdout
    )
    assert set(content["solution"].values()) == {0, 1, 2, 3}
    assert "needs --parts" in run("solve", NETWORK, *flags, status=2).stderr
    assert "no setting parts" in run("solve", NETWORK, "--parts", 3, status=2).stderr
    axes = qh.plots.solution(
        qh.MaxKCut([("a", "b"), ("b", "c")], 3), {"a": 0, "b": 2, "c": 2}
    ).axes[0]
    assert axes.get_legend_handles_labels()[1] == ["cut edge", "uncut edge", "part 0", "part 2"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: qh.MaxKCut([(0, 1)], 1), "at least 2"),
        (lambda: qh.MaxKCut([(0, 1)], 10**9), "past the limit"),
        (lambda: qh.MaxKCut([(0, 1)], 2).value({0: 0}), "every node"),
        (lambda: qh.MaxKCut([(0, 1)], 2).value({0: 0, 1: 2}), "from 0 to 1"),
        (lambda: qh.MaxKCut([(0, 1)], 2).decode([1, 1, 0, 1]), "just one part"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(qh.InputError, match=message):
        call()
