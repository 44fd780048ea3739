"""What IBM's REST reference and its client say they do."""

import io
import json
import warnings
from importlib import metadata

import pytest

import qhybrid as qh
from tests.vendors.servers import IBM, both_ibm_devices, quietly

pytestmark = [quietly, pytest.mark.slow]

GIVEN = {"params": {"gamma": [0.4], "beta": [0.7]}}


@both_ibm_devices
def test_a_training_waits_out_five_jobs_a_minute_and_says_why(make, pauses, caplog):
    server, taken, stages = make(), [], []

    def hook(kind):
        if kind == "submit":
            if sum(sum(pauses) - then < 60 for then in taken) >= 5:
                raise server.BUSY
            taken.append(sum(pauses))

    server.hook = hook
    result = server.solve(steps=11, progress=lambda stage, *_: stages.append(stage), **GIVEN)
    assert result.jobs == tuple(server.jobs) and len(result.jobs) == 12
    assert caplog.text.count("five jobs a minute") == 1
    assert any("five jobs a minute" in stage for stage in stages)


def posting_twice(server):
    once = server.program_run
    server.program_run = lambda **request: [once(**request), once(**request)][1]
    return server


@both_ibm_devices
def test_a_job_that_was_posted_twice_is_cancelled_and_named(make):
    server = posting_twice(make())
    result = server.sample()
    assert [job.ending for job in server.jobs.values()] == ["cancelled", "done"]
    assert (result.circuits, result.qpu_seconds) == (1, 1) and "job-0001" in result.notes[-1]


def test_duplicates_that_ran_are_counted_and_stop_the_run_at_its_cap():
    server = posting_twice(IBM())

    def too_late(name):
        raise type(server.BUSY)("It has ended.", 409)

    server.job_cancel = too_late
    result = server.solve(steps=9, max_circuits=10, **GIVEN)
    assert result.circuits == result.qpu_seconds == server.circuits <= 10
    assert set(result.jobs) == set(server.jobs)


def test_the_old_client_is_warned_of_once_on_a_real_chip(monkeypatch):
    server = IBM()
    for version, expected in (("0.52.0", 0), ("0.45.1", 1), ("0.45.1", 0)):
        monkeypatch.setattr(metadata, "version", lambda name, version=version: version)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", qh.QHybridWarning)
            server.solve(**GIVEN)
        assert sum("qhybrid[ibm]" in str(warning.message) for warning in caught) == expected


@pytest.fixture
def over_http(monkeypatch):
    """The stand-in below the client's HTTP session, in place of urllib3's one request on a socket."""
    server = IBM()
    from qiskit_ibm_runtime.api.session import RetrySession
    from urllib3 import HTTPConnectionPool, HTTPResponse

    server._session = RetrySession("https://nowhere.invalid")
    server._session.trust_env = False
    server.statuses, server.timeouts = [], []
    run, get, waiting = server.program_run, server.job_get, []

    def answer(pool, connection, method, url, timeout, **options):
        server.timeouts.append(timeout.read_timeout)
        body = run(**waiting[-1]) if method == "POST" else get(url.rpartition("/")[2])
        status = server.statuses.pop(0) if method == "POST" and server.statuses else 200
        text = io.BytesIO(json.dumps(body).encode())
        return HTTPResponse(text, status=status, preload_content=False)

    def post(**request):
        waiting.append(request)
        return server._session.post("/jobs").json()

    monkeypatch.setattr(HTTPConnectionPool, "_make_request", answer)
    server.program_run = post
    server.job_get = lambda job_id, **options: server._session.get(f"/jobs/{job_id}").json()
    return server


@pytest.mark.parametrize("status", [500, 503, 504])
def test_the_client_is_kept_from_posting_a_job_again_after_a_5xx(over_http, status):
    over_http.statuses = [status, status]
    assert over_http.sample().jobs == tuple(over_http.jobs) == ("job-0001",)
    # The user's own requests are as they were, and so make the second job that we must not.
    program, params = over_http.jobs["job-0001"].request
    over_http.program_run(program_id=program, params=params, session_id=None, job_tags=[])
    assert len(over_http.jobs) == 3


def test_no_request_of_a_run_waits_for_ever(over_http):
    over_http.sample()
    assert len(over_http.timeouts) >= 3 and all(0 < limit <= 300 for limit in over_http.timeouts)
    over_http.job_get("job-0001")
    assert over_http.timeouts[-1] is None
