"""``qiskit.aer`` and ``qiskit.basicsim``."""

import importlib
from contextlib import AbstractContextManager

from pennylane.devices import Device

from qhybrid.devices.drivers.base import Driver, updated
from qhybrid.foreign.qiskit import gives_state
from qhybrid.support.types import Record

_MPS = "matrix_product_state"
#: Aer states this width for matrix-product states, though they have no such limit.
_STATED_WIDTH = 63


class QiskitLocalDriver(Driver):
    def settings(self, options: Record) -> Record:
        wires = options["wires"]
        width = wires if isinstance(wires, int) else len(wires)
        if options.get("method") != _MPS or "backend" in options or width <= _STATED_WIDTH:
            return options
        backend = importlib.import_module("qiskit_aer").AerSimulator(method=_MPS, n_qubits=width)
        return options | {"backend": backend, "method": "automatic"}

    def needs_shots(self, device: Device) -> bool:
        """Qiskit would silently take 1024 shots."""
        return not gives_state(device)

    def has_free_qubits(self, device: Device) -> bool:
        return False

    def may_retry(self, device: Device) -> bool:
        return True

    def is_free(self, device: Device) -> bool:
        return True

    def seeded(self, device: Device, seed: int) -> AbstractContextManager[None]:
        return updated(device.run_args, seed_simulator=seed)
