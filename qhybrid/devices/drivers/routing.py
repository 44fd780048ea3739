"""For a device with a Qiskit back end, whose transpiler places and routes a run's circuits."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from pennylane.devices import Device
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from qhybrid.devices.drivers.base import Driver, Routing
from qhybrid.devices.drivers.qiskit_circuit import to_qiskit
from qhybrid.devices.drivers.qiskit_routing import (
    backend_named,
    duration_of,
    given_layout,
    least_harmful,
    routing_of,
    transpiled,
    widened,
)
from qhybrid.devices.lean.gate import NAMES
from qhybrid.support.types import Record

if TYPE_CHECKING:
    from qiskit import QuantumCircuit
    from qiskit.providers import BackendV2


class RoutingDriver(Driver):
    routes = True

    def __init__(self) -> None:
        super().__init__()
        self._named: BackendV2 | None = None

    def settings(self, options: Record) -> Record:
        if not isinstance(options.get("backend"), str):
            return options
        self._named = self._named or backend_named(options["backend"])
        return options | {"backend": self._named}

    def has_free_qubits(self, device: Device) -> bool:
        return device.compile_backend.coupling_map is not None

    def capacity(self, device: Device) -> int:
        given = given_layout(device)
        return int(device.backend.num_qubits) if given is None else len(given)

    def settle(self, device: Device, tapes: Mapping[str, QuantumScript]) -> None:
        self.chosen |= {"layout": given_layout(device)}
        if device.compile_backend.coupling_map is not None and all(map(is_lean, tapes.values())):
            distinct = {tape.hash: order for order, tape in reversed([*tapes.items()])}.values()
            circuits = {k: _circuits(device, [tapes[k]])[0] for k in tapes if k in distinct}
            self.chosen |= least_harmful(device, circuits)

    def route(self, device: Device, tape: QuantumScript) -> Routing | None:
        if not is_lean(tape):
            return None
        (circuit,) = self._laid_out(device, [tape])
        layout = self.chosen.get("layout") or given_layout(device)
        routed = transpiled(device, circuit, layout, self.chosen.get("seed", 0))
        target = device.compile_backend.target
        return routing_of(routed, target)._replace(seconds=duration_of(routed, target))

    def _laid_out(self, device: Device, tapes: list[QuantumScript]) -> list[QuantumCircuit]:
        """The circuits on all the wires of the layout."""
        self._widen(device, width_of(device, tapes))
        return _circuits(device, tapes, len(self.chosen.get("layout") or ()))

    def _widen(self, device: Device, width: int) -> None:
        if (layout := self.chosen.get("layout")) and len(layout) < width:
            self.chosen["layout"] = widened(layout, width, device.compile_backend.target)


def _circuits(device: Device, tapes: list[QuantumScript], width: int = 0) -> list[QuantumCircuit]:
    width = width or width_of(device, tapes)
    return [to_qiskit(tape, device.wires or Wires(range(width)), width) for tape in tapes]


def is_lean(tape: QuantumScript) -> bool:
    return all(op.name in NAMES for op in tape.operations)


def width_of(device: Device, tapes: list[QuantumScript]) -> int:
    """The number of the device's wires up to the last that the tapes use."""
    if device.wires is None:  # it was given the wires 0, 1, …
        return 1 + max(max(tape.wires) for tape in tapes)
    return 1 + max(max(device.wires.indices(tape.wires)) for tape in tapes)
