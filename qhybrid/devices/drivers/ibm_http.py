"""Two changes to how IBM's client speaks HTTP, which hold only during our own requests.

The client posts a job again after a 5xx reply, although the first post may have made one. And it waits
for the answer to any other request for ever.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

from pennylane.devices import Device

from qhybrid.devices.drivers.base import updated
from qhybrid.foreign.qiskit import http_sessions

#: The seconds for which a connection may stay silent. The request is then made again.
_READ_TIMEOUT = 60.0


@contextmanager
def careful_requests(device: Device) -> Iterator[None]:
    with ExitStack() as stack:
        for session in http_sessions(device.service):
            stack.enter_context(updated(vars(session), send=partial(_send, session, session.send)))
        yield


def _send(session: Any, send: Callable[..., Any], request: Any, **options: Any) -> Any:
    timeout = options.get("timeout")
    connecting, reading = timeout if isinstance(timeout, tuple) else (timeout, timeout)
    options["timeout"] = connecting or _READ_TIMEOUT, reading or _READ_TIMEOUT
    adapter = session.get_adapter(request.url)
    is_paid = request.method == "POST" and request.path_url.endswith("/jobs")
    if not (is_paid and hasattr(adapter, "max_retries")):
        return send(request, **options)
    with updated(vars(adapter), max_retries=adapter.max_retries.new(status_forcelist=())):
        return send(request, **options)
