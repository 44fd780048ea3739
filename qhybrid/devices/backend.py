"""A device as a run sees it: opened at the widths needed, seeded, and counted."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.devices import Device
from pennylane.tape import QuantumScript

from qhybrid.costs.content import digest
from qhybrid.devices import opening
from qhybrid.devices.circuit import Circuit
from qhybrid.devices.gates import as_gates
from qhybrid.devices.record import device_record
from qhybrid.errors import InputError
from qhybrid.simulator.device import QubitDevice
from qhybrid.support.checks import whole_number
from qhybrid.support.identity import recorded
from qhybrid.support.secrets import without_secrets
from qhybrid.support.types import Params, Record, Tensor, Wires

_SEED_OPTIONS = ("seed", "seed_simulator")


def agreed_shots(asked: int | None, among_options: int | None) -> int | None:
    """The shots, which a device's options may also give."""
    if among_options is None:
        return asked
    if asked not in (None, whole_number("The device option shots", among_options, 1)):
        raise InputError(
            f"The shots are given as {asked}, and as {among_options} among the device's options. "
            "Leave one out."
        )
    return int(among_options)


@dataclass
class Ledger:
    """What has been run so far, on all the devices of a run."""

    circuits: int = 0
    shots: int = 0


class Backend:
    """A device's name or object, with the shots and gradient method asked of it."""

    def __init__(
        self,
        device: str | Device,
        shots: int | None = None,
        options: Mapping[str, Any] | None = None,
        gradient: str = "auto",
        seed: int = 0,
        ledger: Ledger | None = None,
    ) -> None:
        self._opened: dict[int, Device] = {}
        if not isinstance(options, Mapping | None):
            raise InputError(f"Device options are a dict, not a {type(options).__name__}.")
        self._options = dict(options or {})
        shots = shots if shots is None else whole_number("shots", shots, 1)
        shots = agreed_shots(shots, self._options.pop("shots", None))
        # A run reseeds its device for every job, so a seed among the options joins the run's own.
        own_seeds = [self._options[key] for key in _SEED_OPTIONS if key in self._options]
        self._seeds = [seed, *(int(digest([json.dumps(recorded(s))])[:8], 16) for s in own_seeds)]
        self.gradient, self.ledger = gradient, ledger or Ledger()
        if isinstance(device, str):
            opening.require_installed(device)
            self._given, self.name, self.is_own = None, device, device == opening.OWN
        elif isinstance(device, qml.devices.Device):
            if self._options:
                raise InputError(
                    "Device options go with a device's name, not with a device object."
                )
            self._given, self.name = device, getattr(device, "short_name", device.name)
            self.is_own = type(device) is QubitDevice  # a subclass must see every execution
            shots = shots or device.shots.total_shots
        else:
            raise InputError(f"device must be a name or a PennyLane device, not {device!r}.")
        self.shots = shots

    def __getstate__(self) -> Record:
        """A device that was given by name is opened again."""
        return vars(self) | {"_opened": {}}

    def record(self) -> Record | str:
        """Its options, or a device object's settings, as a result stores them."""
        if self._given is not None:
            return device_record(self._given)
        return recorded(without_secrets(self._options))

    @property
    def width(self) -> int | None:
        """The number of wires, if the user fixed it."""
        wires = self._options.get("wires") if self._given is None else self._given.wires
        return wires if wires is None or isinstance(wires, int) else len(wires)

    def open(self, qubits: int) -> tuple[Device, Wires]:
        """A device for a circuit of ``qubits``, and the wires to use."""
        device = self._given or self._opened.get(qubits)
        if device is None:
            device = self._opened[qubits] = opening.create(self.name, qubits, self._options)
        if self.shots is None and opening.needs_shots(device, self.name):
            raise InputError(f"{self.name} only draws samples. Give shots, such as --shots 1000.")
        return device, opening.wires_of(device, self.name, qubits)

    def qnode(self, circuit: Circuit) -> qml.QNode:
        """The circuit as a QNode from parameters to probabilities."""
        device, wires = self.open(circuit.qubits)

        def probabilities(params: Params) -> object:
            return circuit.probabilities(params, wires)

        qnode = qml.QNode(probabilities, device, shots=self.shots)
        if self.is_own:
            return qnode
        several = len(circuit.bases) > 1
        return as_gates(qml.transforms.split_non_commuting(qnode) if several else qnode)

    def spend(self, circuits: int, track: Device | None = None) -> None:
        """Count circuits. ``track`` is a device that ran them without its ``execute``."""
        self.ledger.circuits += circuits
        self.ledger.shots += circuits * (self.shots or 0)
        if track is not None and track.tracker.active:
            track.tracker.update(batches=1, simulations=circuits, executions=circuits)
            track.tracker.record()

    @contextmanager
    def untracked(self, device: Device) -> Iterator[None]:
        """A context in which the device's tracker counts nothing."""
        active, device.tracker.active = device.tracker.active, False
        try:
            yield
        finally:
            device.tracker.active = active

    def execute(self, device: Device, tapes: list[QuantumScript]) -> Sequence[Tensor]:
        """Send tapes. Their draws depend on the seed and on how many circuits came before."""
        if self.shots:
            stream = np.random.SeedSequence([*self._seeds, self.ledger.circuits], spawn_key=[1])
            opening.reseed(device, int(stream.generate_state(1)[0] >> 1))
        results = qml.execute(tapes, device, diff_method=None, interface=None, cache=False)
        self.spend(len(tapes))
        return results
