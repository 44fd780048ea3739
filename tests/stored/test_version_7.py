"""Version 7 of results and checkpoints, whose figures are those of the device that sampled."""

import json
import shutil

import numpy as np
import pytest

import qhybrid as qh
from tests.stored import FOLDER

EARLIER, STORED = FOLDER / "version-6-sampled", FOLDER / "version-7"
PROBLEM = qh.Knapsack([10, 9, 2, 4], [5, 3, 2, 4], 8)
RUN = {
    "sample_device": "qhybrid.mixed",
    "sample_device_options": {"readout_prob": 0.2},
    "sample_shots": 40,
    "steps": 2,
    "repair": True,
}


def test_a_result_opens_whole():
    stored = json.loads((STORED / "result.json").read_text())
    result = qh.load(STORED / "result.json")
    del stored["version"]
    assert result.qpu_seconds is None
    assert {key: result.to_dict()[key] for key in stored} == stored
    assert result.trained_value == pytest.approx(-result.model(PROBLEM).loss(result.params))


def test_an_earlier_result_says_which_device_its_mean_is_from(tmp_path):
    stored = json.loads((EARLIER / "result.json").read_text())
    result = qh.load(EARLIER / "result.json")
    assert result.expected_value == result.trained_value == stored["expected_value"]
    assert result.expected_device == "qhybrid.qubit" and "noiseless mean" in result.notes[-1]
    assert list(result.notes[:-1]) == stored["notes"]
    result.save(tmp_path / "again.json")
    assert qh.load(tmp_path / "again.json").to_dict() == result.to_dict()
    (run,) = qh.load_study(EARLIER / "study")
    assert (run.row["expected_device"], run.row["sample_device"]) == (
        "qhybrid.qubit",
        "qhybrid.mixed",
    )


@pytest.mark.parametrize("folder", [EARLIER, STORED], ids=["6", "7"])
def test_a_checkpoint_resumes_to_the_figures_of_its_counts(folder, tmp_path):
    path = shutil.copy(folder / "checkpoint.json", tmp_path)
    result, wanted = (
        qh.solve(PROBLEM, qh.QAOA(layers=1), checkpoint=path, **RUN),
        qh.load(STORED / "result.json"),
    )
    assert (result.counts, result.notes) == (wanted.counts, wanted.notes)
    rows = np.array([list(map(int, text)) for text, n in result.counts.items() for _ in range(n)])
    assert result.feasible_value == pytest.approx(
        -PROBLEM.cost(rows[PROBLEM.feasible(rows)]).mean()
    )
    assert (result.optimum, result.optimum_probability) == (19, result.counts["1100"] / 40)


def test_an_earlier_checkpoint_of_exact_probabilities_lacks_only_the_feasible_mean(tmp_path):
    path = shutil.copy(EARLIER / "checkpoint-exact.json", tmp_path)
    resumed, fresh = (
        qh.solve(PROBLEM, qh.QAOA(layers=1), steps=2, checkpoint=p) for p in (path, None)
    )
    assert (
        resumed.expected_value == pytest.approx(fresh.expected_value)
        and resumed.feasible_value is None
    )
