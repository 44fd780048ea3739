"""The alternating layers of every QAOA-like circuit."""

from collections.abc import Callable

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from qhybrid.costs.cost import Cost
from qhybrid.costs.linear import LinearCost
from qhybrid.costs.problem import Problem
from qhybrid.errors import InputError
from qhybrid.support.types import Tensor, Wires
from qhybrid.templates.base import Blueprint, LayerAngles, Template, absorb, cost_settings
from qhybrid.templates.phase import PhaseSeparator


class AlternatingLayers(Template):
    """For each layer l, the phase separator at ``gamma[l]`` and then the mixer at ``beta[l]``.

    One operation holds all layers, so tracing and compiling do not grow with their number.

    Args:
        gamma: One angle a layer, or one row of angles as `PhaseSeparator` takes them.
        beta: One angle a layer, or one row of angles if the mixer takes a row.
        cost: A problem or its cost.
        mixer: A function from one layer's β to a template whose first parameter is β. It is
            called once.
        coefficients: As for `PhaseSeparator`.

    >>> import pennylane as qml
    >>> import numpy as np, qhybrid as qh
    >>> import qhybrid as qh
    >>> def mixer(beta):
    ...     return qh.templates.ReflectionMixer(beta, qh.templates.UniformState(wires=[0, 1]))
    >>> @qml.qnode(qml.device("qhybrid.qubit"))
    ... def grover(gamma, beta):
    ...     qh.templates.UniformState(wires=[0, 1])
    ...     qh.templates.AlternatingLayers(gamma, beta, qh.MaxSAT([[-1, 2]]), mixer)
    ...     return qml.probs()
    >>> grover(np.array([np.pi]), np.array([np.pi])).round(6).tolist()
    [0.0, 0.0, 1.0, 0.0]
    """

    def __init__(
        self,
        gamma: Tensor,
        beta: Tensor,
        cost: Problem | Cost | LinearCost,
        mixer: Callable[[Tensor], Template],
        *,
        coefficients: Tensor = None,
    ) -> None:
        shapes = tuple(qml.math.shape(gamma)), tuple(qml.math.shape(beta))
        if not shapes[0] or shapes[0][:1] != shapes[1][:1]:
            raise InputError(f"gamma and beta need one entry a layer, but have shapes {shapes}.")
        blank = np.zeros(shapes[1][1:]).view(LayerAngles)
        first = mixer(blank)
        blueprint = absorb(first, "The mixer")
        if not first.data or first.data[0] is not blank:
            raise InputError(
                "The mixer must pass β on unchanged, as its template's first parameter."
            )
        data, settings = cost_settings(
            cost, first.wires, coefficients, multi_angle=len(shapes[0]) > 1
        )
        with qml.QueuingManager.stop_recording():
            # This checks the shape.
            PhaseSeparator(
                np.zeros(shapes[0][1:]),
                settings["cost"],
                first.wires,
                multi_angle=True,
                coefficients=coefficients,
            )
        super().__init__(
            gamma, beta, *first.data[1:], *data, wires=first.wires, **settings, mixer=blueprint
        )

    @staticmethod
    def compute_decomposition(
        gamma: Tensor,
        beta: Tensor,
        *data: Tensor,
        wires: Wires,
        cost: Cost | LinearCost,
        mixer: Blueprint,
        coefficients: Tensor = None,
    ) -> list[Operator]:
        gates = []
        for layer in range(qml.math.shape(gamma)[0]):
            gates.append(
                PhaseSeparator(
                    gamma[layer], cost, wires, multi_angle=True, coefficients=coefficients
                )
            )
            gates.append(mixer.make([beta[layer], *data], wires))
        return gates
