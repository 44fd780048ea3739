"""What the first release stored, for every problem and algorithm, still opens and carries on."""

import json
import shutil

import numpy as np
import pytest

import qhybrid as qh
from tests.stored import FOLDER, cases

STORED = FOLDER / "first-release"
PROBABILITIES = json.loads((STORED / "probabilities.json").read_text())


def stored_result(name):
    return qh.load(STORED / "results" / f"{name}.json")


@pytest.mark.parametrize("name", cases.RESULTS)
def test_a_result_opens_whole_and_rebuilds_the_same_circuit(name, tmp_path):
    stored = json.loads((STORED / "results" / f"{name}.json").read_text())
    del stored["version"]
    stored_result(name).save(tmp_path / "again.json")
    for result in (stored_result(name), qh.load(tmp_path / "again.json")):
        assert {key: result.to_dict()[key] for key in stored} == stored
        # These were taken from gates, in whose angles the offset leaves its rounding error.
        tolerance = 1e-7 if name == "cbqoa-offset" else 1e-10
        found = cases.probabilities(name, result)
        np.testing.assert_allclose(found, PROBABILITIES[name], atol=tolerance)


@pytest.mark.parametrize("name", cases.CHECKPOINTS)
def test_a_checkpoint_resumes_to_the_result_of_its_unbroken_run(name, tmp_path):
    path = shutil.copy(STORED / "checkpoints" / f"{name}.json", tmp_path)
    expected, steps = stored_result(name), []
    result = cases.run(name, checkpoint=path, progress=lambda *report: steps.append(report))
    assert next(done for stage, done, _ in steps if done and stage != "round") == 3
    assert (result.circuits, result.samples) == (expected.circuits, expected.samples)
    if name == "cbqoa-offset":  # its stored losses came from costs that were wrongly merged
        assert result.value <= expected.value
        return
    if "self-loop" in name:  # its circuit lacks the field, but the value is the whole problem's
        assert result.value == cases.PROBLEMS["self-loop"].value(result.solution)
    else:
        assert result.value == pytest.approx(expected.value)
    losses = [[step.loss for step in run.history] for run in (result, expected)]
    np.testing.assert_allclose(*losses, atol=1e-8)
    again = cases.run(name, checkpoint=path)  # from the file as this release wrote it back
    assert again.history == result.history


def test_a_study_runs_nothing_again(tmp_path):
    folder, reports = shutil.copytree(STORED / "study", tmp_path / "study"), []
    runs = qh.run_study(cases.STUDY, folder, progress=lambda *report: reports.append(report))
    assert len(runs) == 18 and not reports
