"""The circuits of a user's own QNode as lean gates and jobs, by the driver that a run uses too."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Sequence
from contextlib import nullcontext
from typing import NamedTuple

import numpy as np
import pennylane as qml
from pennylane.devices import Device
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from qhybrid.devices.drivers.ibm_options import option
from qhybrid.devices.drivers.qiskit_routing import given_layout
from qhybrid.devices.drivers.qiskit_runtime import QiskitRuntimeDriver
from qhybrid.devices.jobs.delivery import Delivery
from qhybrid.devices.jobs.ledger import Ledger
from qhybrid.devices.lean.folds import with_barriers_at_folds
from qhybrid.devices.lean.orders import TERM_ORDERS
from qhybrid.devices.lean.rounds import in_few_rounds
from qhybrid.devices.lean.synthesis import lean_gates
from qhybrid.devices.opening import too_wide, wires_up_to_the_last
from qhybrid.support.types import Counts, Record, Wires


class Reading(NamedTuple):
    """A circuit, the gates that turn its measurements into Z, and the wires that are then read."""

    circuit: QuantumScript
    rotation: list[Operator]
    read: Wires


class Sender:
    """Keeps a device's layouts, and the jobs that a repeated call may fetch."""

    def __init__(self) -> None:
        self._driver = QiskitRuntimeDriver()
        self._ledger = Ledger()
        self._choices: dict[Hashable, Record] = {}

    def counts(
        self, device: Device, readings: Sequence[Reading], rng: np.random.Generator
    ) -> list[Counts]:
        """All are checked before any is sent. Those with one layout and equal shots share a job."""
        driver = self._driver
        driver.check(device)
        groups = defaultdict[tuple[Hashable, int], dict[int, QuantumScript]](dict)
        for number, reading in enumerate(readings):
            key, tape = self._placed(device, reading)
            shots = tape.shots.total_shots
            driver.limits(device).require_shots(driver.paid_shots(device, shots), device.name)
            groups[key, shots][number] = tape
        found: dict[int, Counts] = {}
        # A call that broke off must ask for the same jobs again, also those that had ended.
        before = self._ledger.stored()
        try:
            for (key, _), tapes in groups.items():
                driver.chosen = self._choices[key]
                found |= zip(tapes, self._sent(device, list(tapes.values()), rng), strict=True)
        except BaseException:
            self._ledger.restore(before)
            raise
        return [found[number] for number in range(len(readings))]

    def _placed(self, device: Device, reading: Reading) -> tuple[Hashable, QuantumScript]:
        """Circuits that join the same pairs keep one layout, as shifted and folded ones must."""
        tape = _lean(device, reading, "coloured")
        pairs = frozenset(op.wires.labels for op in tape.operations if op.name == "CNOT")
        width = len(wires_up_to_the_last(device.wires, tape.wires))
        if width > self._driver.capacity(device):
            raise too_wide(device.name, self._driver.capacity(device), width)
        key = width, pairs, tuple(given_layout(device) or ())
        if key not in self._choices:
            tapes = {order: _lean(device, reading, order) for order in TERM_ORDERS}
            self._driver.chosen = {}
            self._driver.settle(device, tapes)
            self._choices[key] = self._driver.chosen
        order = self._choices[key].get("order", "coloured")
        return key, tape if order == "coloured" else _lean(device, reading, order)

    def _sent(
        self, device: Device, tapes: list[QuantumScript], rng: np.random.Generator
    ) -> list[Counts]:
        driver = self._driver
        paid_shots = driver.paid_shots(device, tapes[0].shots.total_shots)
        size = driver.limits(device).job_size(len(tapes), paid_shots)
        if device.service is not None:
            queue = driver.service_queue(device)
            return Delivery(queue, tapes, size, self._ledger, paid_shots).results()
        counts = list[Counts]()
        is_seeded = option(device, "simulator", "seed_simulator") is not None
        for first in range(0, len(tapes), size):
            with nullcontext() if is_seeded else driver.seeded(device, int(rng.integers(2**31))):
                counts += driver.run_without_service(device, tapes[first : first + size])
        return counts


def _lean(device: Device, reading: Reading, order: str) -> QuantumScript:
    """On the device's wires, or on 0, 1, … if it has none."""
    circuit, rotation, read = reading
    wires = wires_up_to_the_last(device.wires, circuit.wires + read)
    labels = device.wires or range(len(wires))
    with qml.QueuingManager.stop_recording():
        operations = with_barriers_at_folds([*circuit.operations, *rotation])
        gates = in_few_rounds(lean_gates(operations, wires, 0, order), order)
        drawing = qml.sample(wires=[labels[place] for place in wires.indices(read)])
        lean = [gate.operator(labels) for gate in gates]
    return QuantumScript(lean, [drawing], circuit.shots.total_shots)
