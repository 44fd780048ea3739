"""What a run asks of a family of devices, and the answers for a device that says nothing."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from math import inf
from typing import NamedTuple

import jax
import numpy as np
import pennylane as qml
from pennylane.devices import Device
from pennylane.tape import QuantumScript

from qhybrid.support.identity import is_library
from qhybrid.support.types import Record, Tensor


class Limits(NamedTuple):
    """The most that a back end takes."""

    shots_a_circuit: float = inf
    shots_a_job: float = inf
    circuits_a_job: float = inf


class Routing(NamedTuple):
    """A circuit as a chip would run it."""

    two_qubit_gates: int
    depth: int
    #: The product of 1 − error over its gates and measurements; None without calibration data.
    error_free_probability: float | None


class Driver:
    """For any PennyLane plugin. It is taken for hardware, where every gate and job has a price."""

    #: Whether it is sent one-qubit gates and CNOTs, rather than the templates' own decompositions.
    takes_lean_gates = True
    #: Whether it has `settle` and `route`.
    routes = False

    def __init__(self) -> None:
        #: What `settle` chose for the whole run: the physical qubit of each wire as ``layout``, the
        #: ``order`` of commuting terms and the transpiler's ``seed``. A checkpoint keeps it.
        self.chosen: Record = {}

    def settings(self, options: Record) -> Record:
        """The keyword arguments that open the device by name."""
        return options

    def needs_shots(self, device: Device) -> bool:
        """Whether exact probabilities are not to be had."""
        return False

    def has_free_qubits(self, device: Device) -> bool:
        """Whether one more wire costs nothing. It would double a simulator's state."""
        return True

    def capacity(self, device: Device) -> int | None:
        """The qubits of the chip, if that is known."""
        return None

    def limits(self, device: Device) -> Limits:
        return Limits()

    def may_recover(self, device: Device) -> bool:
        """Whether a job that failed may succeed if it is sent again."""
        return True

    def settle(self, device: Device, tapes: Mapping[str, QuantumScript]) -> None:
        """Fill in ``chosen``, from one circuit in each order of terms."""

    def route(self, device: Device, tape: QuantumScript) -> Routing | None:
        """On the chosen layout; before there is one, wherever the transpiler puts it."""
        return None

    def run(self, device: Device, tapes: list[QuantumScript]) -> Sequence[Tensor]:
        """Send one job, and wait for it."""
        return qml.execute(tapes, device, diff_method=None, interface=None, cache=False)

    @contextmanager
    def in_session(self) -> Iterator[None]:
        """The jobs within belong to one run."""
        yield

    def seeded(self, device: Device, seed: int) -> AbstractContextManager[None]:
        """Within it, a simulator's draws are a function of ``seed``. Afterwards it is as it was."""
        return _reseeded(untransformed(device), seed)


class SimulatorDriver(Driver):
    """For PennyLane's own simulators and ours, where a gate with many controls is as cheap as any."""

    takes_lean_gates = False

    def has_free_qubits(self, device: Device) -> bool:
        return False

    def may_recover(self, device: Device) -> bool:
        """A local simulator would fail again. A class that only inherits the name may be anything."""
        kind = type(device)
        return "execute" in vars(device) or not (is_library(kind) or "name" in vars(kind))


def untransformed(device: Device) -> Device:
    """The device under a transform, such as a noise model."""
    while hasattr(device, "original_device"):
        device = device.original_device
    return device


@contextmanager
def updated(settings: Record, **changes: object) -> Iterator[None]:
    """Change a device's dict of settings, and put it back as it was."""
    before = dict(settings)
    settings.update(changes)
    try:
        yield
    finally:
        settings.clear()
        settings.update(before)


@contextmanager
def _reseeded(device: Device, seed: int) -> Iterator[None]:
    """PennyLane has no call for it."""
    rng, key = getattr(device, "_rng", None), getattr(device, "_prng_key", None)
    # In place, because Lightning's state vector holds the same generator.
    source = rng.bit_generator if isinstance(rng, np.random.Generator) else None
    if source is not None:
        state, source.state = source.state, type(source)(seed).state
    if key is not None:
        device._prng_key = jax.random.PRNGKey(seed)
    try:
        yield
    finally:
        if source is not None:
            source.state = state
        if key is not None:
            device._prng_key = key
