"""Version 5 of results and checkpoints, which added the jobs and the counts."""

import json
import shutil

import qhybrid as qh
from tests.stored import FOLDER
from tests.vendors.servers import IBMPlugin, quietly

STORED = FOLDER / "version-5"
RUN = {"steps": 2, "params": {"gamma": [0.4], "beta": [0.7]}}


def test_a_result_keeps_its_jobs_and_counts_and_an_earlier_one_has_none():
    stored = json.loads((STORED / "result.json").read_text())
    result = qh.load(STORED / "result.json")
    del stored["version"]
    assert {key: result.to_dict()[key] for key in stored} == stored
    assert len(result.jobs) == 3 and sum(result.counts.values()) == 30
    earlier = qh.load(FOLDER / "version-4/result.json")
    assert (earlier.jobs, earlier.counts) == ((), None)


@quietly
def test_a_checkpoint_fetches_the_job_that_was_pending(tmp_path):
    server = IBMPlugin()
    expected = server.solve(**RUN)
    del server.jobs["job-0003"]
    result = server.solve(checkpoint=shutil.copy(STORED / "checkpoint.json", tmp_path), **RUN)
    assert result.jobs == tuple(server.jobs) == expected.jobs
    assert (result.circuits, len(result.history)) == (5, 2)
