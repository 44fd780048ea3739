"""Version 8 of results and checkpoints, which hold the seconds that IBM reports for each job."""

import json
import shutil

import qhybrid as qh
from tests.stored import FOLDER
from tests.vendors.servers import IBM, quietly

STORED = FOLDER / "version-8"
RUN = {"steps": 2, "params": {"gamma": [0.4], "beta": [0.7]}}


def test_a_result_opens_whole():
    stored = json.loads((STORED / "result.json").read_text())
    result = qh.load(STORED / "result.json")
    del stored["version"]
    assert {key: result.to_dict()[key] for key in stored} == stored
    assert (result.device, result.qpu_seconds) == ("qhybrid.ibm", 5)


@quietly
def test_a_checkpoint_fetches_its_pending_job_and_counts_the_seconds_of_all(tmp_path):
    server = IBM()
    expected = server.solve(**RUN)
    del server.jobs["job-0003"]
    result = server.solve(checkpoint=shutil.copy(STORED / "checkpoint.json", tmp_path), **RUN)
    assert result.jobs == tuple(server.jobs) == expected.jobs
    assert (result.circuits, result.qpu_seconds) == (5, 5)
