"""Version 3 of results and checkpoints opens whole and carries on."""

import json
import shutil

import numpy as np
import pytest

import qhybrid as qh
from tests.stored import FOLDER, cases

STORED = FOLDER / "version-3"


@pytest.mark.parametrize("name", cases.THIRD)
def test_a_result_rebuilds_its_circuit_and_a_checkpoint_reaches_it(name, tmp_path):
    (problem, algorithm), path = cases.THIRD[name], STORED / f"result-{name}.json"
    stored, result = json.loads(path.read_text()), qh.load(path)
    del stored["version"]
    assert {key: result.to_dict()[key] for key in stored} == stored
    assert result.exact == (name != "estimate")
    lowest = min(step.loss for step in result.history if step.round == 1)
    assert float(result.model(problem).loss(result.params)) == pytest.approx(lowest, abs=1e-9)
    checkpoint = shutil.copy(STORED / f"checkpoint-{name}.json", tmp_path)
    resumed = qh.solve(problem, algorithm, steps=4, checkpoint=checkpoint)
    losses = [[step.loss for step in run.history] for run in (resumed, result)]
    np.testing.assert_allclose(*losses, atol=1e-8)
    assert resumed.solution == result.solution
