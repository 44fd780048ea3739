"""The results of a program set on Braket.

They may lie in several files, which name each other. The SDK fetches all but the first with the
machine's default credentials, and not with the session that made the task. So we fetch them.
"""

from __future__ import annotations

import importlib
import json
from posixpath import dirname
from typing import TYPE_CHECKING, Any

from qhybrid.devices.jobs.queue import Failure

if TYPE_CHECKING:
    from braket.aws import AwsQuantumTask, AwsSession
    from braket.tasks import ProgramSetQuantumTaskResult


def program_set_result(task: AwsQuantumTask, session: AwsSession) -> ProgramSetQuantumTaskResult:
    described = task.metadata(use_cached_value=True)
    bucket, folder = described["outputS3Bucket"], described["outputS3Directory"]

    def whole(part: Any, within: str) -> Any:
        """A part is either there, or the name of its file."""
        if not isinstance(part, str):
            return part
        return json.loads(session.retrieve_s3_object_body(bucket, f"{within}/{part}"))

    result = whole("results.json", folder)
    bucket, folder = result.pop("s3Location", None) or (bucket, folder)
    result["taskMetadata"] = whole(result["taskMetadata"], folder)
    for place, named in enumerate(result["programResults"]):
        own = f"{folder}/{dirname(named)}" if isinstance(named, str) else folder
        program = result["programResults"][place] = whole(named, folder)
        program["source"] = whole(program["source"], own)
        program["executableResults"] = [whole(part, own) for part in program["executableResults"]]
    schema = importlib.import_module("braket.schema_common").BraketSchemaBase
    kind = importlib.import_module("braket.tasks").ProgramSetQuantumTaskResult
    return kind.from_object(schema.parse_raw_schema(json.dumps(result)))


def failure_of(result: ProgramSetQuantumTaskResult) -> Failure | None:
    """What the circuits that failed say of it."""
    reports = [entry[0].failureMetadata for entry in result if hasattr(entry[0], "failureMetadata")]
    if not reports:
        return None
    reasons = "; ".join(dict.fromkeys(report.failureReason for report in reports))
    return Failure(reasons, all(report.retryable for report in reports))
