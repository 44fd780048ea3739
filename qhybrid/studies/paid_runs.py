"""The runs of a study that use a chip. Each has a checkpoint, so that the study can fetch its jobs."""

from contextlib import suppress
from dataclasses import replace

from qhybrid import devices
from qhybrid.devices.jobs.log import JobLog
from qhybrid.errors import InputError
from qhybrid.studies.folder import Folder
from qhybrid.studies.tasks import Task
from qhybrid.training.checkpoint import read_checkpoint


def with_checkpoint(task: Task, folder: Folder) -> Task:
    named = (task.method.options.get(key) for key in ("device", "sample_device"))
    if not any(device is not None and devices.may_have_queue(str(device)) for device in named):
        return task
    folder.checkpoints.mkdir(exist_ok=True)
    return replace(task, checkpoint=folder.checkpoints / f"{task.key}.json")


def forget(folder: Folder, key: str) -> None:
    """Delete the checkpoint of a run whose result is saved."""
    (folder.checkpoints / f"{key}.json").unlink(missing_ok=True)


def name_running_jobs(folder: Folder, error: BaseException) -> None:
    """Say in an error's notes which jobs are left, also those of other processes."""
    paths = sorted(folder.checkpoints.glob("[!.]*.json"))
    for path in paths:
        with suppress(InputError):  # the first error is the one to report
            stored = read_checkpoint(path) or {}
            JobLog(stored.get("jobs")).name_running_jobs(error, "use the vendor's console")
    if paths:
        error.add_note(
            "Run the study again in the same folder, and it fetches its jobs and goes on."
        )
