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

from qhybrid.errors import QHybridWarning

Lean = Callable[[Sequence[Operator]], list[Operator]]


def _cnot_from_cz(control: Hashable, target: Hashable) -> list[Operator]:
    return [qml.Hadamard([target]), qml.CZ([control, target]), qml.Hadamard([target])]


def _cnot_from_ecr(control: Hashable, target: Hashable) -> list[Operator]:
    turns = [qml.RZ(-pi / 2, [control]), qml.RX(-pi / 2, [target])]
    return [*turns, qml.ECR([control, target]), qml.PauliX([control])]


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
        return len(gate.wires) > 1 and not is_noisy(gate)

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
    if gates and conditions and not any(map(is_noisy, gates)):
        names = ", ".join(sorted({gate.name for gate in gates}))
        warnings.warn(
            f"The noise model acts on none of this circuit's gates, which are {names}.",
            QHybridWarning,
            stacklevel=2,
        )
    return gates


def _as_native(gate: Operator, native: type[Operator]) -> list[Operator]:
    return _NATIVE[native](*gate.wires) if gate.name == "CNOT" else [gate]
