"""Version 4 of results opens whole, and earlier ones open without what it added."""

import json

import numpy as np

import qhybrid as qh
from tests.stored import FOLDER, cases

STORED = FOLDER / "version-4"


def test_a_result_keeps_its_rounds_and_rebuilds_its_circuit():
    stored, result = (
        json.loads((STORED / "result.json").read_text()),
        qh.load(STORED / "result.json"),
    )
    del stored["version"]
    assert {key: result.to_dict()[key] for key in stored} == stored
    assert len(result.round_values) == 6 and result.restarts
    expected = json.loads((STORED / "probabilities.json").read_text())
    np.testing.assert_allclose(
        result.model(cases.FOURTH[0]).qnode(result.params), expected, atol=1e-10
    )


def test_an_earlier_result_has_no_rounds():
    result = qh.load(FOLDER / "version-3/result-recursive.json")
    assert result.round_values == result.restarts == ()
