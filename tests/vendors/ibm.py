"""IBM's server, in place of the client that speaks HTTP. All classes above that are IBM's own."""

import json
from functools import cache

import pennylane as qml
from qiskit import QuantumCircuit, qasm2
from qiskit.primitives import (
    BitArray,
    DataBin,
    PrimitiveResult,
    SamplerPubResult,
)
from qiskit.quantum_info import Statevector
from qiskit_ibm_runtime import IBMBackend, QiskitRuntimeService, RuntimeEncoder
from qiskit_ibm_runtime.api.exceptions import RequestsApiError
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from tests.vendors.server import SECRET, Server, seed_of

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


class IBM(Server):
    _instance = "instance"
    #: What a lost connection raises, and what a server's fault and an expired login do.
    BREAKS = (RequestsApiError("Connection aborted."), RequestsApiError("Bad gateway.", 502))
    BUSY = RequestsApiError("Too many requests.", 429)
    REFUSAL = RequestsApiError("Forbidden.", 403)

    def __init__(self, endings=None):
        super().__init__(endings)
        #: For each batch or session, whether it takes jobs.
        self.sessions = {}
        self.backend = IBMBackend(_CHIP().configuration(), _Service(self), self, self._instance)
        self.backend.name = "ibm_nowhere"

    def device(self, **options):
        """With a fixed layout, since choosing one takes a second."""
        quick = {"initial_layout": [2, 1, 0], "seed_transpiler": 1, "optimization_level": 0}
        return qml.device("qiskit.remote", wires=3, backend=self.backend, **quick | options)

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

    def program_run(self, params, session_id, job_tags, **options):
        if not self.sessions.get(session_id, True):
            raise RequestsApiError("The session has been closed.", 400)
        pubs = params["pubs"]
        circuits = [pub.circuit for pub in pubs]
        name = self.accept("job-", circuits, pubs[0].shots, job_tags or [], session_id)
        return {"id": name, "backend": self.backend.name}

    def job_get(self, job_id, *, exclude_params=True):
        if job_id not in self.jobs:
            raise RequestsApiError("Not found.", 404)
        return {"id": job_id, "state": _STATES[self.poll(job_id)], "program": {"id": "sampler"}}

    def jobs_get(self, job_tags, **filters):
        self.request("search")
        names = [name for name, job in self.jobs.items() if set(job_tags) <= set(job.tags)]
        return {"jobs": [{"id": name} for name in names], "count": len(names)}

    def job_results(self, job_id):
        job = self.jobs[job_id]
        if job.ending != "done":
            return ""
        self.request("download")
        results = [_simulated(circuit, job.shots) for circuit in job.circuits]
        return json.dumps(PrimitiveResult(results), cls=RuntimeEncoder)


def _simulated(circuit, shots):
    gates = QuantumCircuit(circuit.num_qubits)
    read = {}
    for instruction in circuit.data:
        qubits = [circuit.find_bit(qubit).index for qubit in instruction.qubits]
        if instruction.name == "measure":
            read[circuit.find_bit(instruction.clbits[0]).index] = qubits[0]
        else:
            gates.append(instruction.operation, qubits)
    state = Statevector(gates)
    state.seed(seed_of(qasm2.dumps(gates)))
    drawn = state.sample_memory(shots, [read[bit] for bit in sorted(read)])
    return SamplerPubResult(DataBin(c=BitArray.from_samples(drawn.tolist(), len(read))))
