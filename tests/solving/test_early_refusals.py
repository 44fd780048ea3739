"""What does not fit is refused before it is allocated or listed, and nothing else is."""

import networkx as nx
import numpy as np
import optax
import pennylane as qml
import pytest

import qhybrid as qh
from qhybrid.costs import reach
from qhybrid.training.optimizers import Needs, needs_of


def test_asking_what_an_optimiser_needs_allocates_no_metric():
    point = {"weights": np.zeros(10**7)}  # its metric would take 800 TB
    assert needs_of(optax.adam(0.1), point) == Needs()
    assert needs_of(qh.natural_gradient(), point) == Needs(metric=True)


@pytest.mark.parametrize("name", ["qhybrid.qubit", "qhybrid.mixed"])
@pytest.mark.parametrize("measure", [qml.probs, lambda: qml.counts(all_outcomes=True)])
def test_a_list_of_all_outcomes_of_a_wide_circuit_is_refused(name, measure):
    @qml.set_shots(5)
    @qml.qnode(qml.device(name, wires=50))
    def circuit():
        for wire in range(50):
            qml.RX(0.2, wire)
        return measure()

    with pytest.raises(qh.TooLargeError, match="only what was drawn"):
        circuit()


def test_far_too_many_states_are_refused_after_few_were_listed(monkeypatch):
    """A path of 44 nodes has 1.8 billion independent sets, of which its start shows 2^22."""
    listed, index = [], reach._index
    monkeypatch.setattr(reach, "_index", lambda *given: listed.append(given[1]) or index(*given))
    monkeypatch.setattr(reach, "_FEW", 2**12)
    with pytest.raises(qh.TooLargeError, match="More than 10,000,000"):
        qh.IndependentSet(nx.path_graph(44)).search_space(10**7)
    assert max(listed) < 10**5


def test_states_that_just_fit_are_listed_with_a_warning_if_that_is_slow(monkeypatch):
    """A path of 22 nodes has 46,368, a Fibonacci number."""
    for name, value in {"_FEW": 100, "_WORTH_SIZING_UP": 100, "_SLOW_LISTING": 22 * 30_000}.items():
        monkeypatch.setattr(reach, name, value)
    with pytest.warns(qh.QHybridWarning, match="takes minutes"):
        assert len(qh.IndependentSet(nx.path_graph(22)).search_space(46_368)) == 46_368
