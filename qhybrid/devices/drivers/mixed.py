"""``qhybrid.mixed``. With a back end, a run treats it as the chip that it stands for."""

import copy

from pennylane.devices import Device

from qhybrid.devices.circuit import Circuit
from qhybrid.devices.drivers.base import SimulatorDriver
from qhybrid.devices.drivers.routing import RoutingDriver
from qhybrid.simulator.choice import require_some_method
from qhybrid.support.types import Params


class MixedDriver(SimulatorDriver):
    """Without a back end."""

    def require_runnable(self, circuit: Circuit, example: Params) -> None:
        require_some_method(circuit.operations(example))


class ChipModelDriver(RoutingDriver):
    takes_templates = True
    is_noise_a_loss = False

    def adopted(self, device: Device) -> Device:
        """A copy that sees this run's layout, so that the user's device stays as it was."""
        twin = copy.copy(device)
        twin.chosen = self.chosen
        return twin

    def fit_layout(self, device: Device, width: int) -> None:
        self._widen(device, width)

    def may_retry(self, device: Device) -> bool:
        return False

    def is_free(self, device: Device) -> bool:
        return True

    def require_runnable(self, circuit: Circuit, example: Params) -> None:
        require_some_method(circuit.operations(example))
