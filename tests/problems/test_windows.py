"""Windows of a tour's segments, and windows from a chain of moves."""

import numpy as np
import pytest

import qhybrid as qh
from qhybrid.windows.choice import choose_window
from qhybrid.windows.subproblem import Subproblem
from qhybrid.windows.window import window_at


@pytest.mark.parametrize("seed", range(3))
def test_a_window_of_segments_holds_every_way_to_join_them_at_its_true_length(seed):
    rng = np.random.default_rng(seed)
    distances = rng.uniform(1, 9, (14, 14))
    problem = qh.TSP(distances)
    start = problem.random_bits(rng, 1)[0]
    window = window_at(problem, start, choose_window(problem, start, 16, rng))
    strings = np.unique(Subproblem(problem, window).random_bits(rng, 8000), axis=0)
    assert len(strings) == 24 * 2**4
    tours = np.array([problem.decode(bits) for bits in window.lift(strings)])
    assert (np.sort(tours) == np.arange(14)).all()
    np.testing.assert_allclose(window.cost(strings), distances[tours, np.roll(tours, -1, 1)].sum(1))


def test_a_tour_that_no_window_improves_survives_its_ties():
    """A piece of one city is the same either way round, so ties can all be the start."""
    angles = np.arange(12) * np.pi / 6
    points = np.exp(1j * angles)
    problem = qh.TSP(np.abs(points[:, None] - points))
    result = qh.solve(problem, qh.CBQOA(start=list(range(12)), rounds=6))
    assert result.value == pytest.approx(24 * np.sin(np.pi / 12))


def test_a_full_knapsack_gets_windows_that_exchange_items():
    problem = qh.Knapsack(np.arange(1, 61), np.full(60, 10), 50)
    result = qh.solve(problem, qh.CBQOA(start=[0, 1, 2, 3, 4], window=8, rounds=8))
    assert result.feasible and result.value > 0.9 * (56 + 57 + 58 + 59 + 60)
