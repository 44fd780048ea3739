"""Version 2 of each format opens whole and carries on."""

import json
import shutil

import numpy as np
import pytest

import qhybrid as qh
from tests.stored import FOLDER, cases

STORED = FOLDER / "version-2"


@pytest.mark.parametrize("name", cases.SECOND)
def test_a_result_rebuilds_its_circuit_and_a_checkpoint_reaches_it(name, tmp_path):
    path = STORED / f"result-{name}.json"
    stored, result = json.loads(path.read_text()), qh.load(path)
    del stored["version"]
    assert {key: result.to_dict()[key] for key in stored} == stored
    expected = json.loads((STORED / "probabilities.json").read_text())[name]
    np.testing.assert_allclose(cases.probabilities(name, result), expected, atol=1e-10)
    resumed = cases.run(name, checkpoint=shutil.copy(STORED / f"checkpoint-{name}.json", tmp_path))
    losses = [[step.loss for step in run.history] for run in (resumed, result)]
    np.testing.assert_allclose(*losses, atol=1e-8)


def test_a_study_runs_nothing_again(tmp_path):
    folder, reports = shutil.copytree(STORED / "study", tmp_path / "study"), []
    runs = qh.run_study(
        cases.SECOND_STUDY, folder, progress=lambda *arguments: reports.append(arguments)
    )
    assert [run.method for run in runs] == ["cbqoa", "random-windows"] and not reports
