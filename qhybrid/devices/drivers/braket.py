"""Amazon Braket. It routes on its own servers, and its simulators take no seed."""

from collections.abc import Sequence
from math import inf

from pennylane.devices import Device
from pennylane.tape import QuantumScript

from qhybrid.devices.drivers.base import (
    Bill,
    Driver,
    Limits,
    Workload,
    is_plain,
    untransformed,
    updated,
    warn_of_hidden_jobs,
)
from qhybrid.devices.drivers.braket_queue import BraketQueue, takes_program_sets
from qhybrid.devices.jobs.queue import Queue
from qhybrid.foreign import braket as plugin
from qhybrid.support.types import Tensor


class BraketDriver(Driver):
    has_queue = True

    def needs_shots(self, device: Device) -> bool:
        return _is_chip(device)

    def has_free_qubits(self, device: Device) -> bool:
        return _is_chip(device)

    def capacity(self, device: Device) -> int | None:
        paradigm = getattr(plugin.backend_of(device).properties, "paradigm", None)
        return getattr(paradigm, "qubitCount", None)

    def limits(self, device: Device) -> Limits:
        properties = plugin.backend_of(device).properties
        fewest, most = properties.service.shotsRange
        if not takes_program_sets(device):
            return Limits(
                most, fewest_shots=fewest, circuits_per_job=1 if _is_remote(device) else inf
            )
        (sets,) = (
            action for action in properties.action.values() if hasattr(action, "maximumExecutables")
        )
        return Limits(most, sets.maximumTotalShots, sets.maximumExecutables, fewest)

    def bill(self, device: Device, workload: Workload) -> Bill:
        if not _is_remote(device):
            return Bill()
        backend = plugin.backend_of(device)
        name, cost = backend.name, backend.properties.service.deviceCost
        if cost is None:
            return Bill(notes=(f"{name} states no price, so see Amazon's price list",))
        if cost.unit != "shot":
            return Bill(notes=(f"{name} costs {cost.price:g} USD for each {cost.unit}",))
        price = cost.price * workload.shots
        note = (
            f"{workload.shots:,} shots on {name} cost {price:,.2f} USD, at {cost.price:g} each. "
            f"Braket's fee for each task comes on top, for up to {workload.jobs:,} tasks"
        )
        return Bill(shots_price=price, notes=(note,))

    def queue(self, device: Device, tapes: Sequence[QuantumScript]) -> Queue | None:
        if not _is_remote(device):
            return None
        if not is_plain(device):
            warn_of_hidden_jobs()
            return None
        return BraketQueue(device, has_shots=bool(tapes[0].shots))

    def may_retry(self, device: Device) -> bool:
        return not _is_remote(device)

    def is_free(self, device: Device) -> bool:
        return not _is_remote(device)

    def run(self, device: Device, tapes: list[QuantumScript]) -> Sequence[Tensor]:
        if not _is_remote(device):
            return super().run(device, tapes)
        inner = untransformed(device)
        with updated(vars(getattr(inner, "target_device", inner)), **plugin.NO_RETRIES):
            return super().run(device, tapes)  # we could not count its own tries


def _is_remote(device: Device) -> bool:
    return hasattr(plugin.backend_of(device), "aws_session")


def _is_chip(device: Device) -> bool:
    return "simulator" not in str(getattr(plugin.backend_of(device), "type", "simulator")).lower()
