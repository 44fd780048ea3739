"""Stored results open whole, and rebuild their circuits."""

import json

import pytest

import qhybrid as qh
from tests.stored import FOLDER, PROBLEM


@pytest.mark.parametrize("name", ["cbqoa", "iqaqe"])
def test_version_1_opens_whole(name):
    path = FOLDER / f"result-1-{name}.json"
    stored, result = json.loads(path.read_text()), qh.load(path)
    del stored["version"]
    assert {key: result.to_dict()[key] for key in stored} == stored
    assert PROBLEM.value(result.solution) == result.value == 14


def test_version_1_rebuilds_a_sampled_circuit():
    result = qh.load(FOLDER / "result-1-cbqoa.json")
    bits, probabilities = result.model(PROBLEM).distribution(result.params)
    chance = probabilities[PROBLEM.cost(bits) == -14].sum()
    assert chance == pytest.approx(result.optimum_probability, abs=1e-9)


def test_version_1_rebuilds_random_lists():
    result = qh.load(FOLDER / "result-1-iqaqe.json")
    loss = result.model(PROBLEM).loss(result.params)
    assert loss == pytest.approx(result.history[-1].loss, rel=1e-5)
