"""The gates that a noise model must be shown, so that none of them escapes it.

``qml.add_noise`` matches operations by name. A model that makes CNOTs noisy would leave a Toffoli or
an ``IsingZZ`` perfect, though a chip runs each as CNOTs.
"""

import warnings
from collections.abc import Callable, Hashable, Sequence
from itertools import permutations
from math import pi

import pennylane as qml
from pennylane.devices import Device
from pennylane.operation import Operator

from qhybrid.devices.drivers.base import untransformed
from qhybrid.errors import QHybridWarning

Lean = Callable[[Sequence[Operator]], list[Operator]]


def _cnot_from_cz(control: Hashable, target: Hashable) -> list[Operator]:
    return [qml.Hadamard([target]), qml.CZ([control, target]), qml.Hadamard([target])]


def _cnot_from_ecr(control: Hashable, target: Hashable) -> list[Operator]:
    rotations = [qml.RZ(-pi / 2, [control]), qml.RX(-pi / 2, [target])]
    return [*rotations, qml.ECR([control, target]), qml.PauliX([control])]


#: The two-qubit gates that chips have, and a CNOT in terms of each, up to a phase.
_NATIVE: dict[type[Operator], Callable[[Hashable, Hashable], list[Operator]]] = {
    qml.CNOT: lambda control, target: [qml.CNOT([control, target])],
    qml.CZ: _cnot_from_cz,
    qml.ECR: _cnot_from_ecr,
}


def noise_models_of(device: Device) -> tuple[qml.NoiseModel, ...]:
    """Those that ``qml.add_noise`` has put on a device."""
    models = []
    while hasattr(device, "original_device"):
        given = [*getattr(device, "targs", ()), *getattr(device, "tkwargs", {}).values()]
        models += [argument for argument in given if isinstance(argument, qml.NoiseModel)]
        device = device.original_device
    return tuple(models)


def exposed_gates(
    operations: Sequence[Operator],
    gates: list[Operator],
    lean: Lean,
    models: Sequence[qml.NoiseModel],
) -> list[Operator]:
    """The ``gates`` of some operations, with those that hide a noisy two-qubit gate taken apart.

    A wide gate that a model itself names stays whole. ``lean`` gives one-qubit gates and CNOTs.
    """
    conditions = [condition for model in models for condition in model.model_map]

    def is_noisy(gate: Operator) -> bool:
        return any(condition(gate) for condition in conditions)

    def is_hidden(gate: Operator) -> bool:
        return len(gate.wires) > 1 and gate.name != "Barrier" and not is_noisy(gate)

    wires = qml.wires.Wires.all_wires([op.wires for op in operations])
    with qml.QueuingManager.stop_recording():
        hidden = [is_hidden(gate) for gate in gates]
        natives = (
            kind for kind in _NATIVE if any(is_noisy(kind(pair)) for pair in permutations(wires, 2))
        )
        native = next(natives, None) if any(hidden) else None
        if native is not None:
            named = (gate for gate in gates if len(gate.wires) > 1 and gate.name != "CNOT")
            if any(map(is_noisy, named)):
                pairs = zip(gates, hidden, strict=True)
                gates = [
                    part for gate, hides in pairs for part in (lean([gate]) if hides else [gate])
                ]
            else:
                gates = lean(operations)
            gates = [part for gate in gates for part in _as_native(gate, native)]
    return gates


def warn_of_missed_noise(
    gates: Sequence[Operator], models: Sequence[qml.NoiseModel], device: Device
) -> None:
    """Warn if the models act on no gate, or name one that the device takes apart before they see it."""
    examples = list({(gate.name, gate.wires): gate for gate in gates}.values())
    on_device = noise_models_of(device)
    added_later = [model for model in models if not any(model is other for other in on_device)]
    native = _as_device_runs(examples, device) if on_device else examples
    if missed := _noisy_names(examples, on_device) - {gate.name for gate in native}:
        message = (
            f"The device decomposes {', '.join(sorted(missed))} before its noise model sees it, so "
            "that noise is not applied. Put it on the gates that the device has, such as CNOT."
        )
    elif examples and not _noisy_names(native, on_device) | _noisy_names(examples, added_later):
        names = ", ".join(sorted({gate.name for gate in native}))
        message = f"The noise model acts on none of this circuit's gates, which are {names}."
    else:
        return
    if any(model.model_map for model in models):
        warnings.warn(message, QHybridWarning, stacklevel=2)


def _noisy_names(gates: Sequence[Operator], models: Sequence[qml.NoiseModel]) -> set[str]:
    conditions = [condition for model in models for condition in model.model_map]
    return {gate.name for gate in gates if any(condition(gate) for condition in conditions)}


def _as_device_runs(gates: Sequence[Operator], device: Device) -> list[Operator]:
    """A noise model on a device sees the gates only after the device has decomposed them."""
    with qml.QueuingManager.stop_recording():
        tapes, _ = untransformed(device).preprocess_transforms()([qml.tape.QuantumScript(gates)])
    return tapes[0].operations


def _as_native(gate: Operator, native: type[Operator]) -> list[Operator]:
    return _NATIVE[native](*gate.wires) if gate.name == "CNOT" else [gate]
