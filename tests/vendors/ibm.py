"""IBM's server, in place of the client that speaks HTTP. All classes above that are IBM's own."""

from functools import cache

import pennylane as qml
from qiskit_ibm_runtime import IBMBackend, QiskitRuntimeService
from qiskit_ibm_runtime.api.exceptions import RequestsApiError
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from tests.vendors.ibm_programs import PROGRAMS
from tests.vendors.server import SECRET, Server

_CHIP = cache(FakeManilaV2)
_STATES = {
    "queued": {"status": "Queued"},
    "done": {"status": "Completed"},
    "failed": {"status": "Failed", "reason": "The fridge is warm.", "reason_code": 9999},
    "cancelled": {"status": "Cancelled"},
    "out of time": {"status": "Cancelled", "reason": "Ran too long.", "reason_code": 1305},
}


class _Service(QiskitRuntimeService):
    def __init__(self, server):
        self._active_api_client = server
        self._api_clients = {server._instance: server}
        self._channel = "ibm_quantum_platform"
        self._token = SECRET

    def usage(self):
        return {}

    def _create_backend_obj(self, *names, **options):
        return self._active_api_client.backend

    backend = _create_backend_obj


class IBM(Server):
    """``device_name`` is ours or the plugin's. A job takes one second of the chip for each circuit."""

    _instance = "instance"
    #: What a lost connection raises, and what a server's fault and an expired login do.
    BREAKS = (RequestsApiError("Connection aborted."), RequestsApiError("Bad gateway.", 502))
    BUSY = RequestsApiError("Too many requests.", 429)
    REFUSAL = RequestsApiError("Forbidden.", 403)

    def __init__(self, endings=None, device_name="qhybrid.ibm"):
        super().__init__(endings)
        self.device_name = device_name
        #: For each batch or session, whether it takes jobs.
        self.sessions = {}
        self.backend = IBMBackend(_CHIP().configuration(), _Service(self), self, self._instance)
        self.backend.name = "ibm_nowhere"

    def device(self, **options):
        """With a fixed layout, since choosing one takes a second."""
        quick = {"initial_layout": [2, 1, 0], "seed_transpiler": 1, "optimization_level": 0}
        return qml.device(self.device_name, wires=3, backend=self.backend, **quick | options)

    def backend_properties(self, name, **options):
        return _CHIP().properties().to_dict()

    def backend_status(self, name):
        return _CHIP().status().to_dict()

    def create_session(self, *arguments):
        name = f"session-{len(self.sessions)}"
        self.sessions[name] = True
        return {"id": name}

    def close_session(self, name):
        self.sessions[name] = False

    def program_run(self, program_id, params, session_id, job_tags, **options):
        if not self.sessions.get(session_id, True):
            raise RequestsApiError("The session has been closed.", 400)
        if len(job_tags or ()) > 8:
            raise RequestsApiError("At most 8 tags.", 400)
        circuits, shots = PROGRAMS[program_id].read(params)
        request = program_id, params
        name = self.accept("job-", circuits, shots, job_tags or [], session_id, request)
        return {"id": name, "backend": self.backend.name}

    def job_get(self, job_id, *, exclude_params=True):
        if job_id not in self.jobs:
            raise RequestsApiError("Not found.", 404)
        return self._described(job_id) | {"state": _STATES[self.poll(job_id)]}

    def jobs_get(self, job_tags, **filters):
        self.request("search")
        names = [name for name, job in self.jobs.items() if set(job_tags) <= set(job.tags)]
        return {"jobs": list(map(self._described, names)), "count": len(names)}

    def job_cancel(self, job_id):
        self.request("cancel")
        self.jobs[job_id].ending = "cancelled"

    def job_metadata(self, job_id):
        job = self.jobs[job_id]
        seconds = len(job.circuits) if job.ending == "done" else 0
        return {"usage": {"qpu_charge_time_seconds": seconds, "status": "complete"}}

    def job_results(self, job_id):
        job = self.jobs[job_id]
        if job.ending != "done":
            return ""
        self.request("download")
        program_id, params = job.request
        return PROGRAMS[program_id].reply(params)

    def _described(self, job_id):
        return {"id": job_id, "program": {"id": self.jobs[job_id].request[0]}}
