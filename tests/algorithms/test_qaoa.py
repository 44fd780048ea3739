import networkx as nx
import numpy as np
import pytest

import qhybrid as qh
from tests.instances import INSTANCES, weighted_graph

GRAPH = qh.MaxCut(weighted_graph(8, 0, low=0.1))


def best_loss(problem, algorithm, **options):
    result = qh.solve(problem, algorithm, **options)
    return float(result.model(problem).loss(result.params))


def test_depth_one_reaches_the_known_share_of_a_triangle_free_cubic_graph():
    share = -best_loss(qh.MaxCut(nx.petersen_graph()), qh.QAOA(layers=1)) / 15
    assert share == pytest.approx(0.5 + 3**-1.5, abs=2e-5)


@pytest.mark.parametrize(
    "kind", [qh.QAOA, qh.GroverQAOA, qh.QWOA, qh.WarmStartQAOA, qh.AlternatingQAOA]
)
@pytest.mark.parametrize("angles", ["ramp", "interpolate", "random"])
def test_every_way_to_begin_trains_below_a_random_guess(kind, angles):
    algorithm = kind(angles=angles, alpha=1)
    result = qh.solve(GRAPH, algorithm)
    assert result.params["gamma"].shape == (3,)
    assert (
        result.model(GRAPH).loss(result.params)
        < GRAPH.cost.table().mean() - GRAPH.cost.table().std()
    )


def test_the_ramp_and_your_own_angles():
    ramp = qh.QAOA(layers=4).build(GRAPH).init()
    assert (np.diff(ramp["gamma"]) > 0).all() and (ramp["gamma"] * ramp["beta"] < 0).all()
    angles = {"gamma": [0.1, 0.2], "beta": [-0.3, -0.4]}
    for kind in (qh.QAOA, qh.GroverQAOA):
        assert qh.solve(GRAPH, kind(layers=2, angles=angles), steps=0).to_dict()["params"] == angles


def test_multi_angle_layers_go_lower():
    assert (
        best_loss(GRAPH, qh.QAOA(layers=1, multi_angle=True))
        < best_loss(GRAPH, qh.QAOA(layers=1)) - 0.1
    )


@pytest.mark.parametrize(
    "algorithm", [qh.QAOA(), qh.WarmStartQAOA(), qh.WarmStartQAOA(relaxation="box")]
)
def test_a_penalty_reports_the_chance_of_a_feasible_draw(algorithm):
    instance = INSTANCES["independent-set"]
    result = qh.solve(instance.problem, algorithm, steps=3)
    probabilities = np.asarray(result.model(instance.problem).qnode(result.params))
    expected = probabilities[[instance.feasible(x) for x in instance.strings]].sum()
    assert (
        result.feasible and result.feasible_probability == pytest.approx(expected) and expected < 1
    )


def test_one_warm_layer_can_return_to_the_rounded_solution():
    model = qh.WarmStartQAOA(layers=1, start=[0, 3]).build(GRAPH)
    probabilities = model.qnode({"gamma": [0.0], "beta": [np.pi / 2]})
    assert probabilities[0b01101111] == pytest.approx(1)  # its mirror image, which is the same cut


def test_qwoa_runs_on_the_index_register():
    problem = qh.IndependentSet(nx.complete_multipartite_graph(*[2] * 20))
    result = qh.solve(problem, qh.QWOA(layers=1), device="lightning.qubit", steps=1)
    assert (problem.size, result.qubits, result.value) == (40, 6, 2)


def test_interpolation_stretches_the_angles_of_the_last_depth():
    first = qh.QAOA(layers=1).build(GRAPH).init()
    grown = qh.solve(GRAPH, qh.QAOA(layers=3, angles="interpolate"), steps=0).params
    for name in ("gamma", "beta"):
        np.testing.assert_allclose(grown[name], np.repeat(first[name], 3))
