import json

import jax
import networkx as nx
import numpy as np
import pytest

import qhybrid as qh
from qhybrid.algorithms.choice import suggest
from qhybrid.compat.revisions import forms
from qhybrid.devices.outcomes import Distribution
from qhybrid.simulator.spaces import full_space
from qhybrid.studies.comparison import control_for
from qhybrid.studies.controls import run_control
from tests.cli.test_commands import run
from tests.instances import weighted_graph

pytestmark = pytest.mark.slow

CONTROL = qh.QEMC(ansatz="tree", loss="amplitude-control")
GRAPH = weighted_graph(13, 2)
PROBLEM = qh.MaxCut(GRAPH)


@pytest.mark.parametrize("best_cut", [-100, 100])
def test_a_step_follows_the_formulas_with_exact_and_with_drawn_probabilities(best_cut):
    rng = np.random.default_rng(0)
    counts, gains = rng.multinomial(4000, rng.dirichlet(np.full(16, 20.0))), rng.uniform(0.5, 2, 13)
    probabilities, matrix = counts / 4000, nx.to_numpy_array(GRAPH)
    # At the end of training.
    rate, places = 1.5 * 16 / 0.23, 1.5 * (16 * probabilities[:13] - 1) / 0.23
    inside = places.clip(-1, 1)
    assert 2 < (inside == places).sum() < 11
    best = np.append(rng.choice([-1, 1], 13), best_cut)
    pushes = 0.38 * gains * (matrix @ inside / np.linalg.norm(matrix, axis=1) - 0.04 * best[:13])
    by_place = pushes + 0.243 * inside + 0.26 * (places - inside)
    after = gains + 0.0105 * gains * (1.4 - np.minimum(places**2, 3)) + 0.0165 * (1 - gains)
    cut = nx.cut_size(GRAPH, np.flatnonzero(places > 0), weight="weight")
    after = np.append(after, best if best_cut > cut else [*np.where(places > 0, 1, -1), cut])

    readout = CONTROL.build(PROBLEM).readout
    drawn = Distribution.of_samples(np.repeat(full_space(4).bits(np.arange(16)), counts, axis=0))
    for output in (Distribution(full_space(4), probabilities), drawn):
        at = readout.recalling(np.append(gains, best)).evaluate([output], 1.0)
        np.testing.assert_allclose(at.derivatives(0, output), np.pad(rate * by_place, (0, 3)))
        np.testing.assert_allclose(at.memory, after)
        assert at.cost + readout.cost_offset == pytest.approx(-cut) == PROBLEM.cost(at.bits)


def test_the_models_loss_is_that_of_a_first_step():
    model = CONTROL.build(PROBLEM)
    params = {"weights": np.random.default_rng(0).normal(0, 0.15, (1, 15))}
    at, gradient = model.runner.loss_and_gradient(model.readout.loss, params, 0.3)
    value, expected = jax.value_and_grad(model.loss)(params, 0.3)
    assert at.loss == pytest.approx(float(value))
    np.testing.assert_allclose(gradient["weights"], expected["weights"], atol=1e-10)


def test_a_resumed_run_keeps_its_memory(tmp_path):
    whole, path = qh.solve(PROBLEM, CONTROL, steps=20), tmp_path / "run.json"
    qh.solve(PROBLEM, CONTROL, steps=20, checkpoint=path, max_circuits=whole.circuits // 2)
    assert qh.solve(PROBLEM, CONTROL, steps=20, checkpoint=path).history == whole.history


@pytest.mark.exhaustive
def test_the_gains_find_better_cuts_of_a_signed_grid_with_and_without_the_circuit():
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(12, 12, periodic=True))
    weights = np.random.default_rng(1).normal(size=288)
    problem = qh.MaxCut([(*edge, w) for edge, w in zip(grid.edges, weights, strict=True)])
    result = qh.solve(problem, CONTROL, steps=900)
    free = run_control(problem, control_for(result), 0, {"steps": 900})
    earlier = qh.solve(problem, qh.QEMC(ansatz="tree", loss="bifurcation"), steps=900)
    assert min(result.value, free["value"]) > 1.005 * earlier.value


@pytest.mark.parametrize(("spsa", "has_gains"), [(False, True), (True, False)])
def test_spsa_learns_no_gains_from_the_sides_of_a_point(spsa, has_gains, tmp_path):
    path, gradient = tmp_path / "run.json", "spsa" if spsa else "auto"
    qh.solve(PROBLEM, CONTROL, gradient=gradient, checkpoint=path, max_circuits=20)
    assert (json.loads(path.read_text())["unfinished"]["state"]["memory"] is not None) == has_gains


def test_it_is_the_default_of_new_runs_without_shots():
    cut = qh.generators.regular_graph(30, 3)
    with_fields = qh.QUBO(np.random.default_rng(0).normal(size=(130, 130)))
    cases = [
        (suggest(cut, {}), "tree", "amplitude-control"),
        (suggest(with_fields, {}), "tree", "amplitude-control"),
        (suggest(cut, {"layers": 5}), "entangling", "bifurcation"),
        (suggest(forms(cut, 5)[0], {}), "tree", "bifurcation"),
        (suggest(forms(cut, 4)[0], {}), "entangling", "bifurcation"),
        (suggest(forms(with_fields, 5)[0], {}), "entangling", "bifurcation"),
    ]
    assert [(one.ansatz, one.loss) for one, *_ in cases] == [case[1:] for case in cases]
    for shots in ({"shots": 9}, {"sample_shots": 9}, {"device_options": {"shots": 9}}):
        assert qh.solve(cut, steps=0, **shots).settings["loss"] == "bifurcation"
    edges = "".join(f"n{k} n{k + 1}\n" for k in range(30))
    printed = run("solve", "-", "--steps", 0, "--shots", 9, "--json", input=edges).stdout
    assert json.loads(printed)["settings"]["loss"] == "bifurcation"


def test_what_it_cannot_do_is_refused():
    with pytest.raises(qh.InputError, match="ansatz='tree'"):
        qh.QEMC(loss="amplitude-control")
    with pytest.raises(qh.InputError, match="cannot fix the sides"):
        CONTROL.build(qh.MaxBisection(GRAPH))
