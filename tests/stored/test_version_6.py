"""Version 6 of results, which added the values after repair."""

import json

import numpy as np

import qhybrid as qh
from tests.stored import FOLDER

STORED = FOLDER / "version-6"
PROBLEM = qh.Knapsack([10, 9, 2, 4], [5, 3, 2, 4], 8)


def test_a_result_keeps_its_repair_and_its_local_mixer():
    stored = json.loads((STORED / "result.json").read_text())
    result = qh.load(STORED / "result.json")
    del stored["version"]
    assert {key: result.to_dict()[key] for key in stored} == stored
    assert result.repaired_value == 19
    expected = json.loads((STORED / "probabilities.json").read_text())
    np.testing.assert_allclose(result.model(PROBLEM).qnode(result.params), expected, atol=1e-9)
    assert qh.load(FOLDER / "version-5/result.json").repaired_value is None
