"""Private names of amazon-braket-pennylane-plugin 1.36.

The plugin has no public way to translate a circuit or a result without also waiting for the task. Each
name here takes the plugin's device, and gives its attribute or its method.
"""

from operator import attrgetter
from typing import Any

backend_of = attrgetter("_device")
task_options = attrgetter("_run_kwargs")
#: The most circuits of a task, or None if the back end takes no program sets.
most_executables = attrgetter("_max_program_set_executables")
#: Its retries, and the seconds for which and between which it asks for a task's state.
waiting = attrgetter("_max_retries", "_poll_timeout_seconds", "_poll_interval_seconds")
to_circuit = attrgetter("_pl_to_braket_circuit")
run_task = attrgetter("_run_task")
from_result = attrgetter("_braket_to_pl_result")
from_program_set = attrgetter("_braket_program_set_to_pl_result")
tracking_data = attrgetter("_tracking_data")
#: The attributes that shape the output, of which the first is the back end.
SETTINGS = ("_device", "_noise_model", "_run_kwargs", "_verbatim")
NO_RETRIES = {"_max_retries": 0}


def most_parallel(device: Any) -> int:
    return int(device._max_parallel or device._device._default_max_parallel)
