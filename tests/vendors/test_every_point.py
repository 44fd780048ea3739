"""One whole run, broken at each of its requests in turn, gives the result and the bill of an unbroken one."""

import copy
import pickle
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

import qhybrid as qh
from tests.vendors.server import SECRET, outcome
from tests.vendors.servers import IBM, every_vendor, quietly

pytestmark = [quietly, pytest.mark.slow]

#: Two steps of two circuits, and the answer's circuit.
RUN = {"steps": 2, "params": {"gamma": [0.4], "beta": [0.7]}}


def assert_unbroken(result, server, expected, steady):
    assert outcome(result) == outcome(expected)
    assert list(server.jobs) == list(steady.jobs) == list(result.jobs)
    assert (result.circuits, result.total_shots) == (server.circuits, server.shots)


@every_vendor
def test_a_broken_request_changes_nothing(make):
    steady = make()
    expected = steady.solve(**RUN)
    assert {"submit", "answer", "poll", "download"} == set(steady.requests) - {"search"}
    for kinds in (("submit", "poll"), ("answer", "search", "download")):
        for error in (*steady.BREAKS, TimeoutError(), ValueError("Half of a JSON text.")):
            server = make()

            def hook(kind, server=server, kinds=kinds, error=error):
                period = 5 if kind == "search" else 3  # a search takes up to three pages
                if kind in kinds and (
                    kind == "answer" or server.requests.count(kind) % period == 1
                ):
                    raise error

            server.hook = hook
            assert_unbroken(server.solve(**RUN), server, expected, steady)


@every_vendor
def test_a_run_that_is_killed_at_any_request_resumes(make, tmp_path):
    """A kill leaves the file and the server as they were at that moment."""
    steady = make()
    path = tmp_path / "run.json"
    moments = []
    steady.hook = lambda kind: moments.append((path.read_text(), copy.deepcopy(steady.jobs)))
    expected = steady.solve(checkpoint=path, **RUN)
    distinct = {(text, len(jobs)): jobs for text, jobs in moments}
    assert len(distinct) >= 3 * len(steady.jobs)
    for (text, _), jobs in distinct.items():
        assert SECRET not in text
        server = make()
        server.jobs = jobs
        path.write_text(text)
        assert_unbroken(server.solve(checkpoint=path, **RUN), server, expected, steady)


@every_vendor
@pytest.mark.parametrize("is_ctrl_c", [True, False], ids=["ctrl-c", "refusal"])
def test_a_run_that_is_stopped_at_every_request_resumes(make, is_ctrl_c, tmp_path):
    """Each resumption gets one request further than the last."""
    steady = make()
    expected = steady.solve(**RUN)
    server = make()
    error = KeyboardInterrupt() if is_ctrl_c else server.REFUSAL
    stopped = set()

    def hook(kind):
        moment = kind, len(server.jobs)
        if moment not in stopped and (is_ctrl_c or kind != "answer"):
            stopped.add(moment)
            raise error

    server.hook = hook
    result = None
    for _ in range(30):
        with suppress(type(error), *([] if is_ctrl_c else [Exception])):
            result = server.solve(checkpoint=tmp_path / "run.json", **RUN)
            break
    assert len(stopped) >= 9
    assert_unbroken(result, server, expected, steady)


KILLED = """
import os, pickle, signal, sys
from tests.vendors.ibm import IBM

server = IBM()

def hook(kind):
    if kind == "poll" and len(server.jobs) == 2:
        with open(sys.argv[1], "wb") as file:
            pickle.dump(server, file)
        os.kill(os.getpid(), signal.SIGKILL)

server.hook = hook
server.solve(**{run})
"""


@pytest.mark.skipif(sys.platform == "win32", reason="There is no SIGKILL.")
@pytest.mark.exhaustive
def test_a_killed_process_that_had_no_checkpoint_has_left_one(tmp_path, monkeypatch):
    steady = IBM()
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    command = [sys.executable, "-c", KILLED.format(run=RUN), tmp_path / "server"]
    ended = subprocess.run(command, cwd=Path(qh.__file__).parents[1], capture_output=True)
    assert ended.returncode == -signal.SIGKILL, ended.stderr
    (path,) = tmp_path.glob("qhybrid-checkpoint-*.json")
    server = pickle.loads((tmp_path / "server").read_bytes())
    assert_unbroken(server.solve(checkpoint=path, **RUN), server, steady.solve(**RUN), steady)
