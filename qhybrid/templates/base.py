"""What all templates share: validation, and rebuilding from their parts."""

from __future__ import annotations

import inspect
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml
from numpy.typing import ArrayLike
from pennylane.operation import Operation, Operator

from qhybrid.costs.cost import Cost
from qhybrid.costs.linear import LinearCost
from qhybrid.costs.objective import objective_of
from qhybrid.costs.problem import Problem
from qhybrid.costs.terms import as_bits
from qhybrid.errors import InputError, QHybridWarning
from qhybrid.foreign.pennylane import fresh_copy
from qhybrid.support.checks import require_coefficient_shape
from qhybrid.support.tensors import real_vector
from qhybrid.support.types import Record, Tensor, WiresLike

NAMED_DATA = "named_data"


class Blueprint(NamedTuple):
    """A template without its parameters and wires, so that another template can hold it."""

    kind: type[Template]
    settings: tuple[tuple[str, Any], ...]

    def make(self, data: Sequence[Tensor], wires: WiresLike) -> Template:
        """The template with these parameters. It was validated when it was first made."""
        template = self.kind.__new__(self.kind)
        Template.__init__(template, *data, wires=wires, **dict(self.settings))
        return template


def with_named_data(data: Sequence[Tensor], settings: Record) -> tuple[tuple[Tensor, ...], Record]:
    """A template's last parameters may stand for settings, which its ``named_data`` then lists."""
    others = {name: value for name, value in settings.items() if name != NAMED_DATA}
    names = settings.get(NAMED_DATA, ())
    first = len(data) - len(names)
    return tuple(data[:first]), others | dict(zip(names, data[first:], strict=True))


def _keeping_wires(decompose: Callable[..., list[Operator]]) -> Callable[..., list[Operator]]:
    """Begin a decomposition with identities, if its gates would lose or reorder some wires.

    A device without wires of its own takes them from the gates, in the order of first use.
    """
    signature = inspect.signature(decompose)

    @wraps(decompose)
    def decomposition(*data: Tensor, **settings: Any) -> list[Operator]:
        data, settings = with_named_data(data, settings)
        wires = qml.wires.Wires(signature.bind(*data, **settings).arguments["wires"])
        with qml.QueuingManager.stop_recording():
            gates = decompose(*data, **settings)
            gates = [qml.Identity([wire]) for wire in _out_of_order(wires, gates)] + gates
        if qml.QueuingManager.recording():
            gates = [qml.apply(gate) for gate in gates]
        return gates

    return decomposition


def _out_of_order(wires: qml.wires.Wires, gates: Sequence[Operator]) -> qml.wires.Wires:
    """The fewest leading wires after which the gates first use all the others in order."""
    used = dict.fromkeys(wire for gate in gates for wire in gate.wires)
    ranks = {wire: rank for rank, wire in enumerate(used)}
    count = len(wires)
    later = len(ranks)
    while count and ranks.get(wires[count - 1], later) < later:
        count -= 1
        later = ranks[wires[count]]
    return wires[:count]


def _register_decomposition(kind: type[Operator]) -> None:
    """Offer ``compute_decomposition`` to PennyLane's graph of decompositions, which goes by names."""

    def resources(
        blueprint: Blueprint, shapes: Sequence[tuple[int, ...]], wires: WiresLike
    ) -> Record:
        with qml.QueuingManager.stop_recording():
            gates = blueprint.make(
                [np.ones(shape) for shape in shapes], list(wires)
            ).decomposition()
        return Counter(qml.resource_rep(type(gate), **gate.resource_params) for gate in gates)

    def rule(*data: Tensor, **settings: Any) -> None:
        kind.compute_decomposition(*data, **settings)

    if not qml.list_decomps(kind):
        qml.add_decomps(kind, qml.register_resources(resources, rule))


class Template(Operation):
    """An operation that ``qhybrid.qubit`` applies whole and other devices decompose.

    It has no matrix, so no device is tempted to build 4^n numbers. Hyperparameters refer to wires
    by their position, so that relabelling the wires needs nothing more.
    """

    grad_method = None
    resource_keys = frozenset({"blueprint", "shapes", "wires"})

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "compute_decomposition" in vars(cls):
            cls.compute_decomposition = staticmethod(_keeping_wires(cls.compute_decomposition))
        # qml.add_noise and qml.noise.insert look inside only what has its name in qml.templates.
        vars(qml.templates).setdefault(cls.__name__, cls)
        _register_decomposition(cls)

    def __init__(self, *data: Tensor, wires: WiresLike, **settings: Any) -> None:
        self._hyperparameters = settings
        super().__init__(*data, wires=wires)

    @property
    def ndim_params(self) -> tuple[int, ...]:
        return tuple(qml.math.ndim(datum) for datum in self.data)

    @property
    def blueprint(self) -> Blueprint:
        return Blueprint(type(self), tuple(self.hyperparameters.items()))

    @property
    def resource_params(self) -> Record:
        shapes = tuple(tuple(qml.math.shape(datum)) for datum in self.data)
        return {"blueprint": self.blueprint, "shapes": shapes, "wires": self.wires.labels}

    @classmethod
    def _unflatten(cls, data: Sequence[Tensor], metadata: Any) -> Template:
        wires, settings = metadata
        return Blueprint(cls, settings).make(data, wires)

    def label(
        self,
        decimals: int | None = None,
        base_label: str | None = None,
        cache: Record | None = None,
    ) -> str:
        scalar = not any(self.ndim_params)
        return str(super().label(decimals if scalar else None, base_label, cache))


@qml.ops.functions.bind_new_parameters.register(Template)
def _bind(template: Template, data: Sequence[Tensor]) -> Template:
    return template.blueprint.make(data, template.wires)


def absorb(inner: object, role: str) -> Blueprint:
    """Take a template out of the circuit, because the one being built will apply it."""
    if not isinstance(inner, Template):
        raise InputError(f"{role} must be one of qhybrid's templates, not {inner!r}.")
    qml.QueuingManager.remove(inner)
    return inner.blueprint


def sandwich_settings(beta: Tensor, preparation: Template, start: ArrayLike | None) -> Record:
    """The settings of a mixer that undoes a preparation, applies a phase, and prepares again."""
    require_shape("beta", beta, ())
    blueprint = absorb(preparation, "The preparation")
    count = len(preparation.wires)
    bits = as_bits([0] * count if start is None else start, count)
    return {"preparation": blueprint, "start": tuple(bits.tolist())}


def require_shape(name: str, value: Tensor, *shapes: tuple[int, ...]) -> None:
    """Refuse a parameter whose shape is none of ``shapes``."""
    if tuple(qml.math.shape(value)) not in shapes:
        wanted = " or ".join("a scalar" if not shape else f"of shape {shape}" for shape in shapes)
        raise InputError(
            f"{name} must be {wanted}, not of shape {tuple(qml.math.shape(value))}. "
            "For a batch of parameters, use jax.vmap."
        )


class LayerAngles(np.ndarray):
    """Stands for the angles of one layer, which cannot be a batch."""


def require_angles(name: str, value: Tensor, count: int, part: str, *, multi_angle: bool) -> None:
    """One angle, or one for each of ``count`` parts. PennyLane's gates would read that as a batch."""
    require_shape(name, value, (), (count,))
    if qml.math.ndim(value) and not multi_angle and not isinstance(value, LayerAngles):
        warnings.warn(
            f"{name} is read as one angle for each {part}, not as a batch. Pass multi_angle=True if "
            "you mean that. For a batch of parameters, use jax.vmap.",
            QHybridWarning,
            stacklevel=3,
        )


def require_cost(cost: object, wires: WiresLike) -> Cost:
    """The cost of a problem, or a cost itself, which must have one bit a wire."""
    cost = getattr(cost, "cost", cost)
    if not isinstance(cost, Cost):
        raise InputError(f"Expected a problem or its cost, not {cost!r}.")
    if cost.size != len(qml.wires.Wires(wires)):
        raise InputError(f"The cost has {cost.size} bits, but the wires are {wires}.")
    return cost


def cost_settings(
    cost: Problem | Cost | LinearCost,
    wires: WiresLike,
    coefficients: Tensor,
    *,
    multi_angle: bool = False,
) -> tuple[tuple[Tensor, ...], Record]:
    """The last parameter, if there are ``coefficients``, and the settings of a template with a cost."""
    if coefficients is None:
        return (), {"cost": require_cost(cost, wires)}
    if isinstance(cost, Cost):
        raise InputError(
            "coefficients are a problem's own numbers, which its cost does not know. Pass the problem "
            "itself; qhybrid.Ising(cost.spin_terms()) makes one of any cost."
        )
    if not isinstance(cost, LinearCost):
        require_cost(cost, wires)
        cost = objective_of(cost).whole
    require_cost(cost.fixed, wires)
    coefficients = real_vector("coefficients", coefficients)
    require_coefficient_shape(qml.math.shape(coefficients), len(cost.own))
    if multi_angle and cost.anchor is not None:
        whole, cost = cost, cost.by_anchor
        if count := len(whole.polynomial.weights.shift) - len(cost.fixed.lengths):
            warnings.warn(
                f"Some products of Z have no γ ({count} of them), since their weights are 0 in the "
                "problem itself. They get no phase. To give them angles, use a problem whose "
                "coefficients are not 0 and do not cancel.",
                QHybridWarning,
                stacklevel=3,
            )
    return (coefficients,), {"cost": cost, NAMED_DATA: ("coefficients",)}


def undo(gates: list[Operator]) -> list[Operator]:
    """Fresh copies, in reverse order, of gates that are their own inverses."""
    return [fresh_copy(gate) for gate in reversed(gates)]
