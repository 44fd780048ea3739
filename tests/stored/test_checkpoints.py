"""A stored checkpoint resumes where it stopped."""

import shutil

import qhybrid as qh
from tests.stored import FOLDER, PROBLEM


def test_version_1_resumes_in_the_middle_of_a_stage(tmp_path):
    path, reports = shutil.copy(FOLDER / "checkpoint-1.json", tmp_path), []
    result = qh.solve(
        PROBLEM,
        qh.CBQOA(layers=1, rounds=2, start="random"),
        steps=4,
        shots=50,
        gradient="spsa",
        checkpoint=path,
        progress=lambda stage, done, total: reports.append((stage, done)),
    )
    assert [step.loss for step in result.history[:2]] == [-11.4, -12.56]
    assert next(done for stage, done in reports if stage == "walk" and done) == 3
    assert (result.reason, len(result.history), result.value) == ("rounds", 16, 14)
