"""A clock that ticks at each look stands in for time, so that no test depends on speed."""

import itertools
import time

import pytest

import qhybrid as qh

PROBLEM = qh.generators.random_graph(30, 0.3, signed=True)


@pytest.fixture
def clock(monkeypatch):
    ticks = itertools.count()
    monkeypatch.setattr(time, "perf_counter", lambda: next(ticks) / 1000)


@pytest.mark.parametrize(
    "algorithm", [qh.CBQOA(window=6), qh.QEMC(loss="bifurcation"), qh.QAOA(layers=1, window=6)]
)
def test_a_run_ends_on_time_with_its_best(algorithm, clock):
    result = qh.solve(PROBLEM, algorithm, time_limit=0.3)
    assert result.reason == "time_limit"
    assert result.value == PROBLEM.value(result.solution)
    assert 0.3 <= result.seconds < 0.35


def test_spare_time_buys_more_circuits(clock):
    problem, algorithm = qh.generators.random_graph(8, 0.5, signed=True), qh.QEMC(layers=2)
    once = qh.solve(problem, algorithm, steps=10)
    timed = qh.solve(problem, algorithm, steps=10, time_limit=5 * once.seconds)
    assert timed.circuits > 2 * once.circuits
    assert timed.value >= once.value


@pytest.mark.parametrize("limit", [0, -1, float("nan"), "soon"])
def test_a_limit_is_a_positive_number(limit):
    with pytest.raises(qh.InputError, match="time_limit"):
        qh.solve(PROBLEM, time_limit=limit)
