"""The request, and the verbs of a run as an outside algorithm uses them."""

import inspect
import json
import pickle
from dataclasses import dataclass

import numpy as np
import optax
import pytest

import qhybrid as qh
from qhybrid.compat.revisions import forms
from qhybrid.solving import solve as solving
from qhybrid.training.request import DEFAULTS
from qhybrid.windows.sizes import default_width

CUT = qh.MaxCut([(0, 1, 3), (1, 2, 1), (2, 3, 2), (0, 2, 1)])
PLAN = qh.Plan(3, optax.sgd(0.1))


def searching(search):
    """QAOA with another search."""
    return type("Mine", (qh.QAOA,), {"search": lambda self, problem, run: search(problem, run)})(
        layers=1
    )


def test_each_option_of_solve_reaches_the_request(monkeypatch):
    options = list(inspect.signature(qh.solve).parameters.values())[2:]
    assert {option.name: option.default for option in options} == DEFAULTS

    def stop(**given):
        raise LookupError(given)

    monkeypatch.setattr(solving, "Request", stop)
    given = {name: object() for name in DEFAULTS}
    with pytest.raises(LookupError) as caught:
        qh.solve(CUT, **given)
    assert caught.value.args == (given,)


@dataclass(frozen=True, kw_only=True)
class Thorough(qh.QAOA):
    def search(self, problem, run):
        rng = run.rng()
        found = run.once(lambda: {"bits": rng.integers(0, 2, 4), "by": {1: (2, 3)}})
        run.note(repr(found["by"]))
        run.begin_from(found["bits"])
        model = run.build({})
        params = run.train(model, [model.init(), model.example], plan=PLAN, stage="first")
        if histogram := run.histogram(model, params, problem.cost):
            mean = histogram[0] @ histogram[1]
            points = [{"x": np.array(0.0)}]
            best = run.minimise(
                lambda batch, _: ((batch["x"] - mean) ** 2, {"x": 2 * (batch["x"] - mean)}),
                points,
                qh.Plan(2, optax.sgd(0.5)),
                "classical",
            )
            assert best.params["x"] == pytest.approx(float(model.loss(params))) and best.steps == 2
        run.train_and_decode(model, [params, model.init()], PLAN)


def test_the_further_verbs_are_counted_capped_and_resumed(tmp_path):
    whole = qh.solve(CUT, Thorough(layers=1))
    assert [step.stage for step in whole.history] == ["first"] * 3 + ["classical"] * 2 + [
        "training"
    ] * 3
    assert whole.circuits == 2 + 3 + 1 + 6 + 1 == qh.estimate(CUT, Thorough(layers=1)).circuits
    assert whole.start is not None and whole.notes == ("{'1': [2, 3]}",)
    path = tmp_path / "run.json"
    for cap in (4, 9):
        capped = qh.solve(CUT, Thorough(layers=1), max_circuits=cap, checkpoint=path)
        assert capped.circuits <= cap and capped.reason == "max_circuits" and capped.samples
    resumed = qh.solve(CUT, Thorough(layers=1), checkpoint=path)
    assert (resumed.history, resumed.notes) == (whole.history, whole.notes)
    assert type(resumed.reason) is str and json.loads(path.read_text())["finished"]


def test_a_nested_search_has_its_own_best_and_shares_the_counts():
    def search(problem, run):
        model = run.build({})
        outer = run.sample(model, model.init())
        inner = run.solve(qh.MaxCut([(0, 1, 99)]), qh.QAOA(layers=1))
        assert (inner.cost, run.best) == (-99, outer)

    result = qh.solve(CUT, searching(search), steps=2, samples=50)
    assert (result.samples, result.value, len(result.history)) == (100, 6, 2)


@pytest.mark.parametrize(
    ("search", "message"),
    [
        (lambda problem, run: run.once(lambda: {"x": run.rng().random()}), "outside it"),
        (lambda problem, run: run.train(run.build({}), steps=2, plan=PLAN), "not both"),
        (lambda problem, run: run.rounds(None), "most must be"),
        (lambda problem, run: run.begin_from([0, 1]), "rows of 4 bits"),
    ],
)
def test_a_misused_verb_is_refused(search, message):
    with pytest.raises(qh.InputError, match=message):
        qh.solve(CUT, searching(search))


def test_a_problem_keeps_its_earlier_formulas_to_itself_and_through_pickling():
    problem = qh.TSP(np.ones((9, 9)))
    (earlier,) = forms(problem, 2)
    assert (default_width(pickle.loads(pickle.dumps(earlier))), default_width(problem)) == (21, 25)
