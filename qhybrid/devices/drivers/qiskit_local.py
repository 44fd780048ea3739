"""``qiskit.aer`` and ``qiskit.basicsim``."""

from contextlib import AbstractContextManager

from pennylane.devices import Device

from qhybrid.devices.drivers.base import Driver, updated


class QiskitLocalDriver(Driver):
    def needs_shots(self, device: Device) -> bool:
        """Qiskit would silently take 1024 shots."""
        return not getattr(device, "_is_state_backend", False)

    def has_free_qubits(self, device: Device) -> bool:
        return False

    def seeded(self, device: Device, seed: int) -> AbstractContextManager[None]:
        return updated(device.run_args, seed_simulator=seed)
