"""What Braket's service model and result schemas say it does."""

import time
from datetime import datetime

import pytest

import qhybrid as qh
from tests.vendors.server import outcome
from tests.vendors.servers import Amazon, quietly

pytestmark = [quietly, pytest.mark.slow]

GIVEN = {"params": {"gamma": [0.4], "beta": [0.7]}}


def test_all_files_of_a_program_set_come_through_the_devices_own_session(monkeypatch):
    server = Amazon(sets=True)
    monkeypatch.setattr("boto3.client", lambda *names: pytest.fail("The default credentials."))
    server.files = {}
    assert outcome(server.solve(**GIVEN)) == outcome(Amazon(sets=True).solve(**GIVEN))
    assert len(server.files) == 3 * server.circuits + len(server.jobs)


def test_a_failure_that_is_not_retryable_is_sent_once_and_its_reason_shown():
    server = Amazon({1: "half"}, sets=True)
    server.failure = {"failureReason": "Too deep", "retryable": False, "category": "COMPILATION"}
    with pytest.raises(qh.TrainingError, match="Too deep"):
        server.solve(**GIVEN)
    assert len(server.jobs) == 1


def test_the_search_for_a_lost_task_begins_shortly_before_it_was_offered():
    server = Amazon()
    server.fail("answer", server.BREAKS[0])
    server.sample()
    (since,) = (f for f in server.searches[0]["filters"] if f["name"] == "createdAt")
    age = time.time() - datetime.fromisoformat(since["values"][0]).timestamp()
    assert since["operator"] == "GT" and 0 < age < 3600


def test_a_task_that_the_search_does_not_list_yet_is_not_made_twice():
    server = Amazon()
    server.fail("answer", server.BREAKS[0])
    server.search_quantum_tasks = lambda **request: {"quantumTasks": []}
    assert server.sample().jobs == tuple(server.jobs) and len(server.jobs) == 1
