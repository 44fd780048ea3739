"""Constrained models keep the circuits that they were stored with, and a study names its releases."""

import json
import shutil

import numpy as np
import pytest

import qhybrid as qh
from tests.cli.test_commands import run
from tests.stored import FOLDER, cases

#: The second folder has version 4 of checkpoints, and version 3 of a study's runs.
STORED = [("revision-3", name) for name in cases.REVISED] + [("revision-4", "and")]


@pytest.mark.parametrize(("folder", "name"), STORED)
def test_a_result_rebuilds_its_circuit_and_a_checkpoint_reaches_it(folder, name, tmp_path):
    problem, stored = cases.REVISED[name], FOLDER / folder
    result = qh.load(stored / f"result-{name}.json")
    expected = json.loads((stored / "probabilities.json").read_text())[name]
    np.testing.assert_allclose(result.model(problem).qnode(result.params), expected, atol=1e-10)
    checkpoint = shutil.copy(stored / f"checkpoint-{name}.json", tmp_path)
    resumed = qh.solve(problem, cases.REVISED_ALGORITHM, steps=4, checkpoint=checkpoint)
    losses = [[step.loss for step in one.history] for one in (resumed, result)]
    np.testing.assert_allclose(*losses, atol=1e-8)
    assert resumed.solution == result.solution


def test_an_extended_study_repeats_no_run_and_names_each_release(tmp_path):
    folder = shutil.copytree(FOLDER / "revision-3/study", tmp_path / "study")
    runs = qh.run_study(cases.REVISED_STUDY | {"seeds": 2}, folder)
    assert len(runs) == 6 and not any(one.outdated for one in runs)
    assert {(one.seed, one.release) for one in runs} == {(0, "0.1.0"), (1, qh.__version__)}
    assert (folder / "results.csv").read_text().count(",0.1.0\n") == 3
    assert [one.release for one in qh.load_study(FOLDER / "revision-4/study")] == ["0.2.0"]


def test_the_command_says_when_a_study_mixes_releases(tmp_path):
    folder = shutil.copytree(FOLDER, tmp_path / "stored") / "study-1"
    study = folder / "more.toml"
    study.write_text('instances = ["../graph.csv"]\n[[algorithm]]\nname = "greedy"\n')
    assert "4 by 0.1.0 (first release)" in run("study", study, "--out", folder).stdout


def test_a_grover_circuit_of_revision_4_still_lists_its_strings():
    problem = qh.IntegerProgram(
        {k: k - 2.5 for k in range(6)}, [({k: 1, k + 1: 1, k + 2: 1}, "==", 1) for k in (0, 3)]
    )
    result = qh.load(FOLDER / "revision-4/result-grover.json")
    then, now = result.model(problem), qh.GroverQAOA(layers=1).build(problem)
    assert then.resources(result.params).two_qubit_gates == 396
    assert now.resources(result.params).two_qubit_gates < 396 / 2
    np.testing.assert_allclose(then.qnode(result.params), now.qnode(result.params), atol=1e-10)


def test_a_result_with_a_qubit_for_a_product_is_still_plotted():
    result = qh.load(FOLDER / "revision-4/result-and.json")
    assert result.qubits == cases.REVISED["and"].size + 1
    assert len(qh.plots.costs(result, cases.REVISED["and"]).axes[0].get_legend().texts) > 2


@pytest.mark.parametrize(
    ("folder", "loss"), [("revision-5", "bifurcation"), ("version-6", "amplitude-control")]
)
def test_a_large_cut_resumes_with_the_default_that_it_began_with(folder, loss, tmp_path):
    result = qh.load(FOLDER / folder / "result-cut.json")
    checkpoint = shutil.copy(FOLDER / folder / "checkpoint-cut.json", tmp_path)
    resumed = qh.solve(cases.SIGNED_CUT, steps=12, checkpoint=checkpoint)
    assert resumed.settings["loss"] == loss
    np.testing.assert_allclose(*([step.loss for step in one.history] for one in (resumed, result)))
    assert result.model(cases.SIGNED_CUT).decode(result.params) == result.solution
