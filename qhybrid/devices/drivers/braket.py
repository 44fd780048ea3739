"""Amazon Braket. It routes on its own servers, and its simulators take no seed."""

from pennylane.devices import Device

from qhybrid.devices.drivers.base import Driver, Limits


class BraketDriver(Driver):
    def needs_shots(self, device: Device) -> bool:
        return _is_chip(device)

    def has_free_qubits(self, device: Device) -> bool:
        return _is_chip(device)

    def capacity(self, device: Device) -> int | None:
        paradigm = getattr(device._device.properties, "paradigm", None)
        return getattr(paradigm, "qubitCount", None)

    def limits(self, device: Device) -> Limits:
        properties = device._device.properties
        limits = Limits(shots_a_circuit=properties.service.shotsRange[1])
        # Where a back end takes sets of programs, the plugin sends each batch as one task.
        if getattr(device, "_max_program_set_executables", None) is None:
            return limits
        (sets,) = (
            action for action in properties.action.values() if hasattr(action, "maximumExecutables")
        )
        return Limits(limits.shots_a_circuit, sets.maximumTotalShots, sets.maximumExecutables)


def _is_chip(device: Device) -> bool:
    return "simulator" not in str(getattr(device._device, "type", "simulator")).lower()
