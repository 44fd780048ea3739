"""How the device applies each template whole. A new fast path is one more rule here."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
import pennylane as qml

from qhybrid import templates
from qhybrid.costs import reach
from qhybrid.costs.builders import hamming_distance
from qhybrid.costs.cost import Cost
from qhybrid.costs.moves import Moves
from qhybrid.costs.terms import from_binary
from qhybrid.simulator.angles import Angles, Slots, WalkAngles, fixed
from qhybrid.simulator.gates import pauli_gates
from qhybrid.simulator.origin import Origin
from qhybrid.simulator.program import Program, Repeat, Step
from qhybrid.simulator.spaces import FullSpace, Space
from qhybrid.simulator.steps.circulant import Circulant
from qhybrid.simulator.steps.diagonal import Phase, TermPhases, WalshPhases
from qhybrid.simulator.steps.entangling import Entangling
from qhybrid.simulator.steps.fourier import Fourier
from qhybrid.simulator.steps.gates import Gates
from qhybrid.simulator.steps.mirrored import Mirrored
from qhybrid.simulator.steps.mixers import Exchange, Reflect
from qhybrid.simulator.steps.one_qubit import YLayer, ZLayer
from qhybrid.simulator.steps.sources import Product
from qhybrid.simulator.steps.swept import SweptLayers
from qhybrid.simulator.steps.tree import Tree, TreeState
from qhybrid.support.types import Array, Record
from qhybrid.templates.base import Blueprint
from qhybrid.templates.rotation_tree import angle_scales

#: A constant of this many times a cost's range takes three of its sixteen digits.
_LARGEST_MERGED_OFFSET = 1000


@dataclass
class Context:
    """The space being lowered to, and the states that its reflections are about."""

    space: Space
    axes: dict[Hashable, Program] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Rule:
    """One use of a template: its settings, its parameters' slots, and its qubits among ``count``."""

    settings: Record
    slots: tuple[Slots, ...]
    qubits: Array
    count: int

    #: Whether it reflects about a state, which doubles the memory.
    reflects = False
    #: Whether its first and last steps are fixed RZ that undo each other.
    is_framed = False

    def applies(self) -> bool:
        """Whether the rule covers this use. If not, the template is decomposed."""
        return True

    def needs(self) -> list[Origin | Moves] | None:
        """The states and moves that a listed space must hold; None if only the full one will do."""
        return None

    def steps(self, context: Context) -> list[Step]:
        raise NotImplementedError

    def first_steps(self, context: Context, origin: Origin) -> list[Step]:
        """The steps when nothing but ``origin`` comes before."""
        return [origin.step(context.space), *self.steps(context)]

    def key(self) -> tuple[object, ...]:
        """Equal for uses that are the same unitary whatever the data."""
        slots = tuple(
            (slots.index.shape, slots.index.tobytes(), slots.stride) for slots in self.slots
        )
        return type(self), tuple(self.settings.items()), slots, self.qubits.tobytes()

    def inner(self, blueprint: Blueprint, slots: tuple[Slots, ...]) -> Rule | None:
        """The rule for a template held by this one."""
        kind = RULES.get(blueprint.kind)
        rule = kind(dict(blueprint.settings), slots, self.qubits, self.count) if kind else None
        return rule if rule and rule.applies() else None

    @property
    def spans_all(self) -> bool:
        """Whether it acts on every qubit, in order."""
        return np.array_equal(self.qubits, np.arange(self.count))


class PhaseRule(Rule):
    def needs(self) -> list[Origin | Moves]:
        return []

    def steps(self, context: Context) -> list[Step]:
        cost = self.settings["cost"]
        gamma = self.slots[0]
        if gamma.index.ndim == 0:
            placed = cost if self.spans_all else cost.placed(self.qubits, self.count)
            return [Phase(context.space.spectrum(part), gamma) for part in _phase_parts(placed)]
        polynomial = cost.polynomial
        masks = np.zeros((gamma.index.size, self.count), dtype=np.uint8)
        for row, (bits, _) in enumerate(polynomial.products()):
            masks[row, self.qubits[bits]] = 1
        angles = gamma.times(polynomial.coefficients)
        if isinstance(context.space, FullSpace) and len(masks) > self.count:
            return [WalshPhases(self.count, from_binary(masks), angles)]
        return [TermPhases(context.space.words, reach.pack(masks), angles)]


def _phase_parts(cost: Cost) -> list[Cost]:
    """The cost; or its constant apart from the rest, where a sum of the two would lose digits."""
    if abs(cost.offset) <= _LARGEST_MERGED_OFFSET * np.ptp(cost.varying.bounds):
        return [cost]
    return [cost.varying, cost.select(cost.lengths == 0, cost.constant)]


class _MovesRule(Rule):
    """exp(+i·a_k·H_k) over moves."""

    def angles(self) -> Angles:
        raise NotImplementedError

    @property
    def moves(self) -> Moves:
        moves: Moves = self.settings["moves"]
        return moves if self.spans_all else moves.placed(self.qubits)

    @property
    def is_framed(self) -> bool:  # type: ignore[override]
        return bool(len(self.moves) and self.moves.are_free_flips)

    def needs(self) -> list[Origin | Moves] | None:
        moves = self.moves
        return None if self.is_framed else [moves]

    def steps(self, context: Context) -> list[Step]:
        moves = self.moves
        if not len(moves):
            return []
        if moves.are_free_flips:
            return x_layer(self.count, moves.arrays.targets, self.angles(), -2)
        return [Exchange(*context.space.pairs(moves), self.angles(), self.settings.get("steps", 1))]

    def first_steps(self, context: Context, origin: Origin) -> list[Step]:
        moves = self.moves
        if not (
            isinstance(context.space, FullSpace) and origin.is_product and moves.are_free_flips
        ):
            return super().first_steps(context, origin)
        qubits = moves.arrays.targets
        return [Product(origin.factors, qubits, 1j * origin.factors[qubits, ::-1], self.angles())]


class WalkRule(_MovesRule):
    def angles(self) -> Angles:
        time, theta = self.slots
        gains = np.array(self.settings["gains"])
        return WalkAngles(time.times(1 / self.settings["steps"]), theta, gains)

    def inverse(self) -> WalkRule:
        moves, gains = self.settings["moves"], self.settings["gains"]
        backwards = {"moves": moves.take(np.arange(len(moves))[::-1]), "gains": gains[::-1]}
        time, theta = self.slots
        return replace(self, settings=self.settings | backwards, slots=(time.times(-1), theta))


class MoveMixerRule(_MovesRule):
    def angles(self) -> Angles:
        return self.slots[0].times(-1, (len(self.settings["moves"]),))


def x_layer(count: int, qubits: Array, angles: Angles, scale: float) -> list[Step]:
    """RX(scale · angles), as RY between two fixed RZ."""
    quarter = fixed(np.full(len(qubits), np.pi / 2))
    return [
        ZLayer(count, qubits, quarter),
        YLayer(count, qubits, angles, scale),
        ZLayer(count, qubits, quarter, -1),
    ]


class ReflectionRule(Rule):
    reflects = True

    def _axis(self) -> tuple[Origin, Rule | None] | None:
        """The origin and the template that prepare the axis, if the device knows them."""
        blueprint, start = self.settings["preparation"], self.settings["start"]
        if blueprint.kind is templates.UniformState and not any(start):
            return Origin.uniform(self.count, **dict(blueprint.settings)), None
        rule = self.inner(blueprint, self.slots[1:])
        return (Origin(start), rule) if rule and not rule.reflects else None

    def applies(self) -> bool:
        return self.spans_all and self._axis() is not None

    def needs(self) -> list[Origin | Moves] | None:
        origin, rule = self._axis()  # type: ignore[misc]
        needs = rule.needs() if rule else []
        return [origin, *needs] if origin.is_listed and needs is not None else None

    def steps(self, context: Context) -> list[Step]:
        origin, rule = self._axis()  # type: ignore[misc]
        key = origin, rule and rule.key()
        if key not in context.axes:
            steps = rule.first_steps(context, origin) if rule else [origin.step(context.space)]
            context.axes[key] = Program(context.space, tuple(steps))
        return [Reflect(context.axes[key], self.slots[0])]


class LocalMixerRule(Rule):
    @property
    def _walk(self) -> Any:
        return self.inner(self.settings["preparation"], self.slots[1:])

    @property
    def is_framed(self) -> bool:  # type: ignore[override]
        return bool(self._walk.is_framed)

    def applies(self) -> bool:
        return isinstance(self._walk, WalkRule)

    def needs(self) -> list[Origin | Moves] | None:
        return self._walk.needs()

    def steps(self, context: Context) -> list[Step]:
        distance = {"cost": hamming_distance(np.array(self.settings["start"]))}
        phase = PhaseRule(distance, self.slots[:1], self.qubits, self.count).steps(context)
        back, forth = self._walk.inverse().steps(context), self._walk.steps(context)
        if self.is_framed:  # the inner RZ commute with the phase, and cancel
            return [*back[:-1], *phase, *forth[1:]]
        return [*back, *phase, *forth]


class LayersRule(Rule):
    @property
    def _mixer(self) -> Any:
        return self.inner(self.settings["mixer"], (self.slots[1].by_layer(), *self.slots[2:]))

    @property
    def reflects(self) -> bool:  # type: ignore[override]
        return bool(self._mixer.reflects)

    def applies(self) -> bool:
        return len(self.slots[0].index) > 0 and self._mixer is not None

    def needs(self) -> list[Origin | Moves] | None:
        return self._mixer.needs()

    def steps(self, context: Context) -> list[Step]:
        phase = PhaseRule(self.settings, (self.slots[0].by_layer(),), self.qubits, self.count)
        layers = len(self.slots[0].index)
        mixer = self._mixer.steps(context)
        if self._mixer.is_framed:
            # An X layer's fixed RZ commute with the phase, and cancel between layers.
            steps = (*phase.steps(context), *mixer[1:-1])
            repeat = SweptLayers if [type(step) for step in steps] == [Phase, YLayer] else Repeat
            return [mixer[0], repeat(layers, steps), mixer[-1]]
        return [Repeat(layers, (*phase.steps(context), *mixer))]

    def first_steps(self, context: Context, origin: Origin) -> list[Step]:
        whole = super().first_steps(context, origin)
        match whole:
            case [Product() as start, ZLayer(_, qubits), SweptLayers() as layers, _]:
                factors = start.factors.copy()  # an X layer's fixed RZ(π/2) join the product state
                factors[qubits] *= np.exp([-0.25j * np.pi, 0.25j * np.pi])
                whole[:3] = [replace(layers, start=Product(factors))]
        uniform = origin == Origin.uniform(self.count, None, None)
        mirrored = Mirrored.of(Program(context.space, tuple(whole))) if uniform else None
        return [mirrored] if mirrored else whole


class ProductRule(Rule):
    def steps(self, context: Context) -> list[Step]:
        return [YLayer(self.count, self.qubits, self.slots[0])]

    def first_steps(self, context: Context, origin: Origin) -> list[Step]:
        if not origin.is_product:
            return super().first_steps(context, origin)
        rotated = origin.factors[self.qubits, ::-1] * [-1, 1]
        return [Product(origin.factors, self.qubits, rotated, self.slots[0].times(0.5))]


class WarmStartMixerRule(Rule):
    def steps(self, context: Context) -> list[Step]:
        angles = fixed(self.settings["angles"])
        beta = self.slots[0].times(-2, self.qubits.shape)
        return [
            YLayer(self.count, self.qubits, angles, -1),
            ZLayer(self.count, self.qubits, beta),
            YLayer(self.count, self.qubits, angles),
        ]


class CirculantRule(Rule):
    def applies(self) -> bool:
        return self.spans_all

    def steps(self, context: Context) -> list[Step]:
        return [
            Circulant(self.settings["count"], self.settings["graph"] == "complete", self.slots[0])
        ]


class EntanglingRule(Rule):
    def applies(self) -> bool:
        return (
            self.spans_all
            and self.settings["imprimitive"] is qml.CNOT
            and len(self.settings["ranges"]) > 0
        )

    def steps(self, context: Context) -> list[Step]:
        return [Entangling(self.slots[0], self.settings["ranges"])]


class TreeRule(Rule):
    def applies(self) -> bool:
        return self.spans_all and len(self.slots[0].index) > 0

    def steps(self, context: Context) -> list[Step]:
        return [Repeat(len(self.slots[0].index), (Tree(self._angles),))]

    def first_steps(self, context: Context, origin: Origin) -> list[Step]:
        if len(self.slots[0].index) == 1 and origin == Origin.uniform(self.count, None, None):
            return [TreeState(self._angles)]
        return super().first_steps(context, origin)

    @property
    def _angles(self) -> Slots:
        return self.slots[0].by_layer().times(angle_scales(self.count))


class _GateByGateRule(Rule):
    """The template's decomposition only picks entries of its data, so it can be run on their slots."""

    template: ClassVar[Any]

    def applies(self) -> bool:
        return self.slots[0].index.size > 0

    def steps(self, context: Context) -> list[Step]:
        masks = {qubit: 1 << (self.count - 1 - qubit) for qubit in self.qubits.tolist()}
        with qml.QueuingManager.stop_recording():
            ops = self.template.compute_decomposition(
                *(slot.index for slot in self.slots), list(masks)
            )
        return [Gates([gate for op in ops for gate in pauli_gates(op, masks, int) or ()])]


class SoftEntanglingRule(_GateByGateRule):
    template = templates.SoftEntanglingLayers


class BrickworkRule(_GateByGateRule):
    template = templates.BrickworkLayers


class FourierRule(Rule):
    def applies(self) -> bool:
        return bool((np.diff(self.qubits) == 1).all())

    def steps(self, context: Context) -> list[Step]:
        return [Fourier(int(self.qubits[0]), len(self.qubits))]


RULES: dict[type, type[Rule]] = {
    templates.PhaseSeparator: PhaseRule,
    templates.QuantumWalk: WalkRule,
    templates.MoveMixer: MoveMixerRule,
    templates.ReflectionMixer: ReflectionRule,
    templates.LocalMixer: LocalMixerRule,
    templates.AlternatingLayers: LayersRule,
    templates.ProductState: ProductRule,
    templates.WarmStartMixer: WarmStartMixerRule,
    templates.CirculantMixer: CirculantRule,
    qml.StronglyEntanglingLayers: EntanglingRule,
    templates.BrickworkLayers: BrickworkRule,
    templates.RotationTree: TreeRule,
    qml.QFT: FourierRule,
    templates.SoftEntanglingLayers: SoftEntanglingRule,
}
