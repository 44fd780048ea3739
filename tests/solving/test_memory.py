"""A checkpoint continues the search that it holds, however much memory there is then."""

import json

import pytest

import qhybrid as qh
from qhybrid.simulator import thresholds

PROBLEM = qh.generators.regular_graph(17, degree=4)
#: At one layer, QAOA's mean has a closed form, and only its samples need the state.
ALGORITHM = qh.QAOA(layers=1)
LITTLE = "0.001"


def solve(checkpoint, monkeypatch, memory):
    monkeypatch.setenv("QHYBRID_MEMORY_GIB", memory)
    return qh.solve(PROBLEM, ALGORITHM, steps=1, samples=8, checkpoint=checkpoint)


def as_version_3(checkpoint):
    content = json.loads(checkpoint.read_text())
    for entry in content["finished"]:  # without a state, that version drew no samples
        if entry["outcome"].get("rounded_bits") is not None:
            entry["outcome"]["samples"] = 0
    checkpoint.write_text(json.dumps(content | {"version": 3, "decided": {}}))


@pytest.mark.parametrize("is_earlier", [False, True])
@pytest.mark.parametrize(("before", "after"), [("4", LITTLE), (LITTLE, "4")])
def test_it_decides_as_it_did(before, after, is_earlier, tmp_path, monkeypatch):
    checkpoint, decisions = tmp_path / "job.json", []
    first = solve(checkpoint, monkeypatch, before)
    assert (first.optimum is not None) == (before == "4")
    if is_earlier:
        as_version_3(checkpoint)
    monkeypatch.setenv("QHYBRID_MEMORY_GIB", after)

    def report(*_):
        decisions.append(thresholds.state_fits(PROBLEM.size, 16))

    qh.solve(PROBLEM, ALGORITHM, steps=1, samples=8, checkpoint=checkpoint, progress=report)
    assert set(decisions) == {before == "4"}


def test_a_search_that_no_longer_fits_is_refused(tmp_path, monkeypatch):
    problem, checkpoint = qh.generators.regular_graph(21, degree=4), tmp_path / "job.json"
    algorithm = qh.CBQOA(window=None, layers=1, start="random")
    options = {"steps": 0, "samples": 8, "checkpoint": checkpoint}
    qh.solve(problem, algorithm, max_circuits=3, **options)
    monkeypatch.setenv("QHYBRID_MEMORY_GIB", "0.05")
    with pytest.raises(qh.TooLargeError, match="began with more memory"):
        qh.solve(problem, algorithm, max_circuits=9, **options)
