import socket
import time

import pytest

# These helpers need the plugins. Searching them for docstring examples would fail where those are
# not installed, and leave half-imported modules that stop the tests from skipping.
collect_ignore = ["amazon.py", "ibm.py", "ibm_programs.py"]


@pytest.fixture(autouse=True)
def pauses(monkeypatch, tmp_path):
    """The seconds that were to be waited. Also, no socket connects and no stray file is left."""

    def refuse(*arguments):
        raise AssertionError("These tests must not open a connection.")

    waited = []
    monkeypatch.setattr(socket.socket, "connect", refuse)
    monkeypatch.setattr(time, "sleep", waited.append)
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "temporary"))
    return waited
