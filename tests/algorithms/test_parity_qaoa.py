from itertools import combinations

import numpy as np
import pennylane as qml
import pytest

import qhybrid as qh
from qhybrid.simulator import method
from tests.instances import INSTANCES, maxcut


@pytest.mark.parametrize("form", ["explicit", "implicit"])
def test_gates_join_only_neighbours_on_the_grid(form):
    model = qh.ParityQAOA(layers=2, form=form).build(maxcut(6).problem)
    sites = np.array([*combinations(range(6), 2)])
    tape = qml.workflow.construct_tape(model.qnode)(model.init())
    (tape,), _ = qml.transforms.decompose(
        tape, gate_set={"CNOT", "RX", "RY", "RZ", "Hadamard", "GlobalPhase"}
    )
    pairs = np.array([op.wires for op in tape.operations if op.name == "CNOT"])
    assert set(np.abs(sites[pairs[:, 0]] - sites[pairs[:, 1]]).sum(axis=1)) == {1}


@pytest.mark.parametrize("name", ["maxcut", "qubo"])
def test_the_implicit_form_is_plain_qaoa(name):
    problem = INSTANCES[name].problem
    params = {"gamma": np.array([0.4, 0.9]), "beta": np.array([0.7, -0.2])}
    plain = qh.QAOA(layers=2, alpha=0.6).build(problem)
    parity = qh.ParityQAOA(layers=2, form="implicit", alpha=0.6).build(problem)
    assert parity.loss(params) == pytest.approx(float(plain.loss(params)), abs=1e-10)


def test_a_solve_also_shows_what_reading_uniform_samples_gives():
    problem = maxcut(5).problem
    result = qh.solve(problem, qh.ParityQAOA(layers=2), steps=20)
    assert result.value == pytest.approx(-problem.cost.table().min())
    assert any("uniform samples" in note for note in result.notes)


def test_the_answer_is_the_best_reading_of_the_samples_that_were_drawn(monkeypatch):
    problem = maxcut(6).problem
    drawn = []
    draw = method.draw
    monkeypatch.setattr(method, "draw", lambda *args: drawn.append(draw(*args)) or drawn[-1])
    result = qh.solve(problem, qh.ParityQAOA(layers=1), samples=1, steps=0)
    products = np.zeros((6, 6), int)
    products[np.triu_indices(6, 1)] = list(map(int, f"{np.concatenate(drawn).item():015b}"))
    assert result.circuit_value == pytest.approx(-problem.cost(products + products.T).min())


def test_its_control_is_reported_whatever_other_notes_there_are():
    class Remarking(qh.ParityQAOA):
        def search(self, problem, run):
            run.note("a remark")
            return super().search(problem, run)

    problem = qh.MaxCut([(0, 1), (1, 2), (0, 2), (2, 3)])
    (control,) = qh.solve(problem, qh.ParityQAOA(layers=1), steps=1).notes
    assert qh.solve(problem, Remarking(layers=1), steps=1).notes == ("a remark", control)
