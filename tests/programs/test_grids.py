"""Continuous variables on grids."""

import numpy as np
import pytest

import qhybrid as qh
from qhybrid.costs.forms import collected, substituted, substituted_in_turn


@pytest.mark.parametrize("seed", range(20))
def test_substituting_in_one_pass_rounds_as_one_by_one_does(seed):
    """A stored result knows its model by a hash of these numbers."""
    rng = np.random.default_rng(seed)
    form = collected(
        (rng.integers(6, size=rng.integers(3)).tolist(), rng.normal()) for _ in range(20)
    )
    changes = [
        (k, {(): rng.choice([0, rng.normal()]), (k,): rng.random()})
        for k in rng.permutation(6).tolist()
    ]
    wanted = form
    for change in changes:
        wanted = substituted(wanted, dict([change]))
    assert list(substituted_in_turn(form, changes).items()) == list(wanted.items())


@pytest.mark.parametrize("seed", range(30))
def test_a_model_that_is_feasible_between_the_points_blames_the_grid(seed):
    rng = np.random.default_rng(seed)
    names, point = list("abcd"), rng.random(4)
    sums = [
        dict(zip(names, rng.integers(1, 9, 4).tolist(), strict=True)) for _ in range(2 + seed % 2)
    ]
    rows = [(terms, "==", float(point @ list(terms.values()))) for terms in sums]
    try:
        problem = qh.IntegerProgram(dict.fromkeys(names, 1), rows, continuous=names, resolution=1.0)
        method = ("exact", "highs", "feasible")[seed % 3]
        assert problem.feasible(problem.encode(qh.classical.best(problem, method)))
    except qh.InputError as error:
        assert "finer resolution" in str(error) and "Check its constraints" not in str(error)
