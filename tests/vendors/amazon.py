"""Amazon's server, in place of boto3's session and clients. All classes above those are Amazon's own."""

import io
import json
import uuid
from functools import cache
from types import SimpleNamespace

import botocore.session
import numpy as np
import pennylane as qml
from botocore.config import Config
from botocore.exceptions import ClientError, ReadTimeoutError
from botocore.validate import validate_parameters
from braket.aws import AwsSession
from braket.default_simulator import StateVectorSimulator
from braket.schema_common import BraketSchemaBase

from tests.vendors.server import SECRET, Server, seed_of

ARN = "arn:aws:braket:us-west-1::device/qpu/nobody/nowhere"
_SETS = "braket.ir.openqasm.program_set"
_STATES = {"queued": "QUEUED", "done": "COMPLETED", "cancelled": "CANCELLED"}


def _error(code):
    return ClientError({"Error": {"Code": code, "Message": code}}, "Request")


@cache
def _shape(operation):
    model = botocore.session.Session().get_service_model("braket")
    return model.operation_model(operation).input_shape


class Amazon(Server):
    """A chip. With ``sets``, it takes program sets, whose ending "half" fails every other circuit."""

    BREAKS = (ReadTimeoutError(endpoint_url="nowhere"), _error("InternalServiceException"))
    BUSY = _error("ServiceQuotaExceededException")
    REFUSAL = _error("AccessDeniedException")
    region_name = "us-west-1"
    secret_key = SECRET

    def __init__(self, endings=None, *, sets=False, shots=(1, 1000), kind="QPU"):
        super().__init__(endings)
        self.sets = sets
        self.shots_range = shots
        self.kind = kind
        #: What the device says it costs, and what a circuit of a set says of its failure.
        self.cost = None
        self.failure = {"failureReason": "Warm.", "retryable": True, "category": "DEVICE"}
        #: The further files of program sets' results, if they are to be split into such.
        self.files = None
        self.searches = []
        self._client_config = Config()
        self.meta = SimpleNamespace(events=SimpleNamespace(register=lambda *handler: None))

    def device(self, **options):
        session = AwsSession(boto_session=self, default_bucket="bucket")
        options = {"device_arn": ARN, "aws_session": session, "parallel": True} | options
        return qml.device("braket.aws.qubit", wires=3, **options)

    def client(self, name, **options):
        return self

    resource = client

    def get_device(self, deviceArn):
        properties = json.loads(StateVectorSimulator().properties.json())
        properties["service"]["shotsRange"] = self.shots_range
        properties["service"]["deviceCost"] = self.cost
        properties["action"][_SETS] |= {"maximumExecutables": 4, "maximumTotalShots": 100}
        if not self.sets:
            del properties["action"][_SETS]
        described = {"deviceName": "nowhere", "deviceStatus": "ONLINE", "deviceType": self.kind}
        return described | {"deviceCapabilities": json.dumps(properties)}

    def create_quantum_task(self, **request):
        # boto3 fills in a new token, if none is given.
        request = {"clientToken": str(uuid.uuid4())} | request
        validate_parameters(request, _shape("CreateQuantumTask"))
        for arn, job in self.jobs.items():
            if job.request == request["clientToken"]:
                return {"quantumTaskArn": arn}
        action = json.loads(request["action"])
        circuits = action.get("programs", [action])
        shots = request["shots"] // len(circuits)
        tags = list(request.get("tags", {}).items())
        token = request["clientToken"]
        arn = self.accept("arn:aws:braket:task/", circuits, shots, tags, request=token)
        return {"quantumTaskArn": arn}

    def get_quantum_task(self, quantumTaskArn, **options):
        return {
            "quantumTaskArn": quantumTaskArn,
            "status": _STATES.get(self.poll(quantumTaskArn), "FAILED"),
            "failureReason": "The fridge is warm",
            "outputS3Bucket": "bucket",
            "outputS3Directory": quantumTaskArn,
            "actionMetadata": {"actionType": _SETS if self.sets else "braket.ir.openqasm.program"},
        }

    def search_quantum_tasks(self, **request):
        """Two tasks a page."""
        validate_parameters(request, _shape("SearchQuantumTasks"))
        self.request("search")
        self.searches.append(request)
        first = int(request.get("nextToken", 0))
        tasks = [{"quantumTaskArn": arn, "tags": dict(job.tags)} for arn, job in self.jobs.items()]
        more = {"nextToken": str(first + 2)} if tasks[first + 2 :] else {}
        return {"quantumTasks": tasks[first : first + 2]} | more

    def Object(self, bucket, key):
        self.request("download")
        content = (self.files or {}).get(key)
        if content is None:
            arn = key.removesuffix("/results.json")
            if self.jobs[arn].ending == "failed":
                raise _error("NoSuchKey")
            content = self._result(self.jobs[arn])
            if self.files is not None:
                self._split(content, bucket, arn)
        body = io.BytesIO(json.dumps(content).encode())
        return SimpleNamespace(get=lambda: {"Body": body})

    def _split(self, result, bucket, folder):
        """Put each part into a file, and leave that file's name in its place."""
        for place, program in enumerate(result["programResults"]):
            own = f"programs/{place}"
            parts = {"source": "source.json", "executableResults": ["shots/0.json"]}
            self.files |= {
                f"{folder}/{own}/source.json": program["source"],
                f"{folder}/{own}/shots/0.json": program["executableResults"][0],
                f"{folder}/{own}/results.json": program | parts,
            }
            result["programResults"][place] = f"{own}/results.json"
        self.files[f"{folder}/task.json"] = result["taskMetadata"]
        result |= {"taskMetadata": "task.json", "s3Location": [bucket, folder]}

    def _result(self, job):
        """Braket's simulator writes the form of the answer, and we put seeded samples into it."""
        if not self.sets:
            (circuit,) = job.circuits
            result = _simulated(circuit, job.shots)
            # As for a chip, the SDK then computes the result types from the samples.
            drawn = {"resultTypes": None, "measurements": _samples(circuit, job.shots)}
            return result | (drawn if job.shots else {"measurements": None})
        header = {"braketSchemaHeader": {"name": _SETS, "version": "1"}}
        result = _simulated(header | {"programs": job.circuits}, len(job.circuits))
        for place, program in enumerate(result["programResults"]):
            samples = _samples(job.circuits[place], job.shots)
            program["executableResults"][0]["measurements"] = samples
            if job.ending == "half" and place % 2:
                name = "braket.task_result.program_set_executable_failure"
                failure = {"braketSchemaHeader": {"name": name, "version": "1"}, "inputsIndex": 0}
                program["executableResults"] = [failure | {"failureMetadata": self.failure}]
        return result


def _simulated(action, shots):
    return json.loads(_simulated_text(json.dumps(action), shots))


@cache
def _simulated_text(action, shots):
    result = StateVectorSimulator().run(BraketSchemaBase.parse_raw_schema(action), shots=shots)
    return json.dumps(result.dict(), default=np.ndarray.tolist)


def _samples(circuit, shots):
    lines = circuit["source"].splitlines()
    gates = [line for line in lines if "measure" not in line and "#pragma" not in line]
    source = "\n".join([*gates, "#pragma braket result probability"])
    probabilities = _simulated(circuit | {"source": source}, 0)["resultTypes"][0]["value"]
    drawn = np.random.default_rng(seed_of(source)).choice(
        len(probabilities), shots, p=probabilities
    )
    width = len(probabilities).bit_length() - 1
    return (drawn[:, None] >> np.arange(width)[::-1] & 1).tolist()
