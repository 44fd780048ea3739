"""A noise model's readout errors, for the measurement that a run really makes.

PennyLane applies an entry of a ``meas_map`` only to the kind of measurement that it names. A run reads
every wire in Z, as probabilities, samples or means by turns, so each of those kinds stands for it.
"""

import copy
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import pennylane as qml
from pennylane.devices import Device
from pennylane.measurements import MeasurementProcess
from pennylane.operation import Operator

from qhybrid.devices.noise import noise_models_of
from qhybrid.errors import QHybridWarning
from qhybrid.foreign.pennylane import set_original_device
from qhybrid.support.types import Wires


def with_readout_noise(device: Device, read: Wires, *, has_shots: bool) -> Device:
    """A copy whose noise models give any measurement the errors of reading those wires."""
    if not any(model.meas_map for model in noise_models_of(device)):
        return device

    def adapted(argument: object) -> object:
        if not (isinstance(argument, qml.NoiseModel) and argument.meas_map):
            return argument
        errors = _errors(argument, read, has_shots=has_shots)
        readout = {qml.BooleanFn(lambda _: True): partial(_apply, errors)}
        return qml.NoiseModel(argument.model_map, readout, **argument.metadata)

    twin = copy.copy(device)
    twin.targs = tuple(map(adapted, device.targs))
    twin.tkwargs = {name: adapted(value) for name, value in device.tkwargs.items()}
    set_original_device(twin, with_readout_noise(device.original_device, read, has_shots=has_shots))
    return twin


def _apply(errors: list[Operator], measurement: MeasurementProcess, **metadata: Any) -> None:
    for error in errors:
        qml.apply(error)


def _errors(model: qml.NoiseModel, read: Wires, *, has_shots: bool) -> list[Operator]:
    """Those of the first kind that the model names, so that none is applied twice."""
    drawn = [partial(_of_wires, qml.sample), partial(_of_wires, qml.counts)]
    listed = [partial(_of_wires, qml.probs)]
    moments = [partial(_of_z, qml.expval), partial(_of_z, qml.var)]
    with qml.QueuingManager.stop_recording():
        for kind in (drawn + listed if has_shots else listed + drawn) + moments:
            if errors := list(_errors_of_kind(model, kind, read)):
                return errors
    warnings.warn(
        "The noise model's meas_map acts on no measurement of these wires in Z, so the run has no "
        "readout noise. Give it a condition such as qml.noise.meas_eq(qml.probs).",
        QHybridWarning,
        stacklevel=2,
    )
    return []


def _errors_of_kind(
    model: qml.NoiseModel, kind: Callable[[Wires], MeasurementProcess], read: Wires
) -> Iterator[Operator]:
    """A condition that does not hold for all the wires together may hold for some of them alone."""
    whole = kind(read)
    for condition, noise in model.meas_map.items():
        alone = (kind(qml.wires.Wires([wire])) for wire in read)
        for measurement in [whole] if condition(whole) else filter(condition, alone):
            yield from qml.tape.make_qscript(noise)(measurement, **model.metadata).operations


def _of_wires(measure: Callable[..., MeasurementProcess], wires: Wires) -> MeasurementProcess:
    return measure(wires=wires)


def _of_z(measure: Callable[..., MeasurementProcess], wires: Wires) -> MeasurementProcess:
    return measure(qml.prod(*(qml.Z([wire]) for wire in wires)))
