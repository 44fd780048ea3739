"""A model in a training script: PennyLane's optimisers, restarts, initial angles and landscapes."""

import jax
import jax.numpy as jnp
import networkx as nx
import numpy as np
import pennylane as qml
import pytest
from typer.testing import CliRunner

import qhybrid as qh
from qhybrid.algorithms.qaoa.tree_angles import MeanTree
from qhybrid.cli import app
from tests.instances import INSTANCES

CUT = INSTANCES["maxcut"].problem


def weighted(nodes, degree, scale=1.0):
    rng = np.random.default_rng(nodes)
    edges = nx.random_regular_graph(degree, nodes, 1).edges
    return qh.MaxCut([(*edge, scale * rng.uniform(0.2, 2)) for edge in edges])


def gain(problem, algorithm, **options):
    return qh.solve(problem, algorithm, **options).expected_value + problem.cost.polynomial.constant


@pytest.mark.parametrize("name", ["GradientDescent", "Adam", "SPSA", "QNG"])
def test_pennylanes_optimisers_train_a_model(name):
    np.random.seed(0)  # noqa: NPY002 (SPSA draws from there)
    model = qh.QAOA(layers=1).build(CUT)
    settings = {"maxiter": 25, "a": 0.2} if name == "SPSA" else {"stepsize": 0.03}
    optimizer = getattr(qml, f"{name}Optimizer")(**settings)
    extra = {"metric_tensor_fn": model.metric} if name == "QNG" else {}
    vector = model.flatten({"gamma": [0.1], "beta": [-0.1]})
    first = model.loss(vector)
    for _ in range(25):
        vector = optimizer.step(model.loss, vector, **extra)
    assert vector.requires_grad and model.loss(vector) < first - 0.1


@pytest.mark.parametrize("device", ["qhybrid.qubit", "lightning.qubit"])
def test_autograd_and_vmap_agree_with_jax(device):
    model = qh.QAOA(layers=1, alpha=0.6).build(CUT, device)
    points = [model.init(seed) for seed in (0, 1)]
    stacked = jax.tree.map(lambda *rows: jnp.stack(rows), *points)
    gradients = jax.vmap(jax.grad(model.loss))(stacked)
    expected = model.flatten(jax.tree.map(lambda rows: rows[1], gradients))
    np.testing.assert_allclose(qml.grad(model.loss)(model.flatten(points[1])), expected, atol=1e-9)


@pytest.mark.parametrize("name", ["qaoa", "ws-qaoa", "gm-qaoa", "qwoa", "parity-qaoa", "cbqoa"])
def test_seeds_vary_around_the_first_point(name):
    model = qh.Algorithm.of(name).build(CUT)
    np.testing.assert_array_equal(
        model.init(0)["beta"], model.initial(np.random.default_rng(0))["beta"]
    )
    assert len({float(model.init(seed)["beta"][0]) for seed in (0, 1, 2, 2)}) == 3


def test_the_mean_tree_is_exact_where_every_light_cone_is_that_tree():
    problem = qh.Ising(dict.fromkeys(nx.heawood_graph().edges, 0.7), [-0.4] * 14)
    tree = MeanTree(problem.cost)
    params = {"gamma": np.array([0.3, 0.5]), "beta": np.array([-0.5, -0.2])}
    energy = 14 * tree.scale * tree.energy(tree.scale * params["gamma"], params["beta"])
    assert energy == pytest.approx(float(qh.QAOA(layers=2).build(problem).loss(params)))


def test_tree_angles_need_no_training_and_never_lose_to_the_ramp(monkeypatch):
    problem = weighted(12, 3, scale=40)
    assert gain(problem, qh.QAOA(angles="tree"), steps=0) > 0.95 * gain(problem, qh.QAOA())
    useless = {"gamma": np.zeros(3), "beta": np.zeros(3)}
    monkeypatch.setattr("qhybrid.algorithms.qaoa.plain.tree_angles", lambda *_: useless)
    assert gain(problem, qh.QAOA(angles="tree"), steps=0) == gain(problem, qh.QAOA(), steps=0)


def test_thirty_layers_train_with_eight_parameters(tmp_path):
    problem = weighted(6, 3)
    result = qh.solve(problem, qh.QAOA(layers=30, angles="fourier"), steps=25)
    assert sum(map(np.size, result.params.values())) == 8 and result.optimum_probability > 0.8
    result.save(tmp_path / "run.json")
    loaded = qh.load(tmp_path / "run.json")
    spelled_out = qh.solve(problem, qh.QAOA(layers=30, angles=loaded), steps=0)
    assert spelled_out.expected_value == pytest.approx(result.expected_value)


def test_a_results_angles_suit_other_weights_degrees_and_depths(tmp_path):
    trained = qh.solve(weighted(8, 3), qh.QAOA(layers=2))
    other = weighted(10, 6, scale=500)
    assert gain(other, qh.QAOA(angles=trained), steps=0) > 0.85 * gain(other, qh.QAOA())
    with pytest.raises(qh.InputError, match="angles=result"):
        qh.solve(other, params=trained)
    with pytest.raises(qh.InputError, match="those of qaoa"):
        qh.WarmStartQAOA(angles=trained)
    trained.save(tmp_path / "run.json")
    flags = [
        "--angles",
        tmp_path / "run.json",
        "--optimizer",
        "natural",
        "--steps",
        2,
        "--layers",
        1,
    ]
    arguments = ["solve", "sample:network.csv", *flags, "--out", tmp_path / "next.json"]
    assert CliRunner().invoke(app, list(map(str, arguments))).exit_code == 0
    carried = qh.load(tmp_path / "next.json")
    assert (
        carried.settings["angles"]["carried_from"] == "qaoa"
        and carried.options["optimizer"] == "natural"
    )


@pytest.mark.parametrize(
    "attempt",
    [
        lambda: qh.CBQOA(angles="tree"),
        lambda: qh.GroverQAOA(angles="fourier"),
        lambda: qh.QAOA(angles="fourier", multi_angle=True),
        lambda: qh.QAOA(angles="tree").build(qh.generators.random_3sat(5, 9)),
    ],
)
def test_angles_that_do_not_apply_are_refused(attempt):
    with pytest.raises(qh.InputError, match='Use "ramp"'):
        attempt()


def test_a_landscape_shows_the_loss_and_marks_the_point():
    model = qh.QAOA(layers=2).build(CUT)
    params = model.init()
    axes = qh.plots.landscape(
        model, params, ("gamma", 1), x_range=(0, 1), y_range=(-1, 0), points=3
    ).axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("γ[1]", "β[0]")
    moved = {"gamma": params["gamma"].at[1].set(1), "beta": params["beta"].at[0].set(-0.5)}
    assert axes.collections[0].get_array()[1, 2] == pytest.approx(float(model.loss(moved)))
    assert axes.lines[0].get_xydata().tolist() == [[params["gamma"][1], params["beta"][0]]]
    with pytest.raises(qh.InputError, match="no entry"):
        qh.plots.landscape(model, params, ("gamma", 2))
