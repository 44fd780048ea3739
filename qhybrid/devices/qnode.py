"""A model's QNode, which shows its gates to a noise model that is added later."""

from dataclasses import replace
from typing import Any

import pennylane as qml
from pennylane.tape import QuantumScript, QuantumScriptBatch
from pennylane.typing import PostprocessingFn

from qhybrid.devices.placement import Placement


@qml.transform
def as_gates(
    tape: QuantumScript, placement: Placement
) -> tuple[QuantumScriptBatch, PostprocessingFn]:
    """``placement.gates`` as a transform, so that a noise model sees the gates that will run."""
    return [tape.copy(operations=placement.gates(tape.operations))], lambda results: results[0]


class PlacedQNode(qml.QNode):
    """A QNode that knows its placement."""

    placement: Placement

    def __copy__(self) -> "PlacedQNode":
        copied = super().__copy__()
        copied.__class__ = PlacedQNode
        return copied


@qml.add_noise.register(PlacedQNode)
def _add_noise(qnode: PlacedQNode, *arguments: Any, **options: Any) -> qml.QNode:
    """Choose the gates for this noise model, and then add it as PennyLane does."""
    given = [*arguments, *options.values()]
    models = tuple(model for model in given if isinstance(model, qml.NoiseModel))
    placement = replace(qnode.placement, noise=qnode.placement.noise + models)
    plain = qml.QNode.__copy__(qnode)
    others = [
        step
        for step in plain.compile_pipeline
        if step.tape_transform is not as_gates.tape_transform
    ]
    while plain.compile_pipeline:
        plain.compile_pipeline.pop()
    plain.compile_pipeline.extend([as_gates(placement=placement), *others])
    noisy = qml.add_noise(plain, *arguments, **options)
    noisy.__class__, noisy.placement = PlacedQNode, placement
    return noisy
