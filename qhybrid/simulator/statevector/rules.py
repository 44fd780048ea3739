"""How the state vector applies each block whole. A new fast path is one more case here."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from qhybrid.circuit import nodes
from qhybrid.circuit.angles import Angles, ProductAngles, Slots, fixed
from qhybrid.circuit.nodes import PLUS, Block, Origin
from qhybrid.circuit.parser import rotations_in
from qhybrid.costs import reach
from qhybrid.costs.builders import hamming_distance
from qhybrid.costs.cost import Cost
from qhybrid.costs.linear import LinearCost, structure_of
from qhybrid.costs.moves import Moves, swaps
from qhybrid.costs.terms import from_binary
from qhybrid.simulator.spaces import FullSpace, Space
from qhybrid.simulator.statevector.program import Program, Repeat, Step
from qhybrid.simulator.statevector.steps.diagonal import (
    Phase,
    TermPhases,
    WalshPhases,
    WeightedPhase,
)
from qhybrid.simulator.statevector.steps.entangling import Entangling
from qhybrid.simulator.statevector.steps.fourier import Circulant, Fourier
from qhybrid.simulator.statevector.steps.mirrored import Mirrored
from qhybrid.simulator.statevector.steps.mixers import Exchange, Reflect
from qhybrid.simulator.statevector.steps.one_qubit import YLayer, ZLayer
from qhybrid.simulator.statevector.steps.pauli_gates import Gates, PauliGate
from qhybrid.simulator.statevector.steps.sources import Given, Product
from qhybrid.simulator.statevector.steps.swept import SweptLayers
from qhybrid.simulator.statevector.steps.tree import Tree, TreeState
from qhybrid.simulator.tables import WeightedCost
from qhybrid.support.types import Array
from qhybrid.templates.rotation_tree import angle_scales

#: A constant of this many times a cost's range takes three of its sixteen digits.
_LARGEST_MERGED_OFFSET = 1000
#: Of |0⟩, |1⟩ and |+⟩.
_AMPLITUDES = np.array([[1, 0], [0, 1], [0.5**0.5, 0.5**0.5]], dtype=complex)


def needs(block: Block | None) -> list[Origin | Moves] | None:
    """The states and moves that a listed space must hold; None if only the full one will do."""
    match block:
        case None | nodes.CostPhase():
            return []
        case nodes.Walk() | nodes.MoveMix() if not _is_framed(block):
            return [block.moves.placed(block.qubits)]
        case nodes.LocalMix(preparation=inner) | nodes.Layers(mixer=inner):
            return needs(inner)
        case nodes.Reflection():
            origin, preparation = axis_of(block)
            more = needs(preparation)
            return [origin, *more] if origin.is_listed and more is not None else None
    return None


def words_of(origin: Origin) -> Array:
    """Its strings, sorted and packed."""
    count = len(origin.states)
    if origin.strings is not None:
        return origin.strings.words
    if origin.ones is None:
        return reach.pack(np.array([origin.states], dtype=np.uint8))
    neighbours = swaps(np.arange(count - 1)[:, None] + [0, 1])
    return reach.reach(neighbours, reach.pack(np.arange(count)[None] < origin.ones), count)


@dataclass
class Rules:
    """The rules on one space."""

    space: Space
    #: The programs of the states that reflections are about, by what prepares them.
    axes: dict[tuple[Origin, Block | None], Program] = field(default_factory=dict)

    def steps(self, block: Block) -> list[Step]:
        count, qubits = self.space.qubits, block.qubits
        match block:
            case nodes.CostPhase(_, gamma, cost, coefficients):
                return self._phase(block, gamma, cost, coefficients)
            case nodes.Walk() | nodes.MoveMix():
                moves = block.moves.placed(qubits)
                if _is_framed(block):
                    return x_layer(count, moves.arrays.targets, block.angles, -2)
                if not len(moves):
                    return []
                return [Exchange(*self.space.pairs(moves), block.angles, block.steps)]
            case nodes.Reflection(_, beta):
                if (axis := axis_of(block)) not in self.axes:
                    self.axes[axis] = Program(self.space, tuple(self.first_steps(*axis)))
                return [Reflect(self.axes[axis], beta)]
            case nodes.LocalMix(_, beta, walk, start):
                phase = self._phase(block, beta, hamming_distance(np.array(start)))
                back, forth = self.steps(walk.inverse()), self.steps(walk)
                if _is_framed(walk):  # the inner RZ commute with the phase, and cancel
                    return [*back[:-1], *phase, *forth[1:]]
                return [*back, *phase, *forth]
            case nodes.Layers():
                return self._layers(block)
            case nodes.Tilts(_, angles):
                return [YLayer(count, qubits, angles)]
            case nodes.WarmMix(_, beta, tilts):
                return [
                    YLayer(count, qubits, fixed(tilts), -1),
                    ZLayer(count, qubits, -2 * beta.broadcast(len(qubits))),
                    YLayer(count, qubits, fixed(tilts)),
                ]
            case nodes.CirculantMix(_, beta, size, graph):
                return [Circulant(size, graph == "complete", beta)]
            case nodes.EntanglingLayers(_, weights, ranges):
                return [Entangling(weights, ranges)]
            case nodes.TreeLayers(_, weights):
                return [
                    Repeat(len(weights.index), (Tree(weights.by_layer() * angle_scales(count)),))
                ]
            case nodes.SoftLayers() | nodes.Brickwork():
                return [Gates([PauliGate.of(gate, count) for gate in rotations_in(block)])]
            case nodes.FourierTransform():
                return [Fourier(int(qubits[0]), len(qubits))]
        raise AssertionError(f"There is no rule for {type(block).__name__}.")

    def first_steps(self, origin: Origin, block: Block | None) -> list[Step]:
        """The steps that prepare ``origin`` and apply the block, which are often fewer together."""
        count, factors = self.space.qubits, _AMPLITUDES[list(origin.states)]
        is_product = isinstance(self.space, FullSpace) and origin.is_product
        is_uniform = origin == Origin((PLUS,) * count)
        match block:
            case nodes.Walk() | nodes.MoveMix() if is_product and block.moves.are_free_flips:
                qubits = block.qubits[block.moves.arrays.targets]
                return [Product(factors, qubits, 1j * factors[qubits, ::-1], block.angles)]
            case nodes.Tilts(qubits, angles) if is_product:
                return [Product(factors, qubits, factors[qubits, ::-1] * [-1, 1], angles / 2)]
            case nodes.TreeLayers(_, weights) if is_uniform and len(weights.index) == 1:
                return [TreeState(weights.by_layer() * angle_scales(count))]
        whole: list[Step] = [Product(factors) if is_product else self._given(origin)]
        whole += self.steps(block) if block else []
        match whole:
            case [Product(), ZLayer(_, qubits), SweptLayers() as layers, _]:
                # An X layer's fixed RZ(π/2) join the product state.
                factors[qubits] *= np.exp([-0.25j * np.pi, 0.25j * np.pi])
                whole[:3] = [replace(layers, start=Product(factors))]
        may_mirror = is_uniform and isinstance(block, nodes.Layers)
        mirrored = Mirrored.of(Program(self.space, tuple(whole))) if may_mirror else None
        return [mirrored] if mirrored else whole

    def _given(self, origin: Origin) -> Step:
        space = self.space
        if origin.ones is not None and math.comb(space.qubits, origin.ones) == space.size:
            return Given(space.size, slice(None), space.size**-0.5)
        words = words_of(origin)
        if isinstance(space, FullSpace):
            positions = from_binary(reach.unpack(words, space.qubits))
        else:
            positions = reach.locate(space.words, words)
        return Given(space.size, positions, len(words) ** -0.5)

    def _phase(
        self, block: Block, gamma: Slots, cost: Cost | LinearCost, coefficients: Any = None
    ) -> list[Step]:
        count = self.space.qubits
        if gamma.index.ndim == 0:
            placed = cost if block.spans(count) else cost.placed(block.qubits, count)
            return [
                Phase(self.space.spectrum(part), gamma)
                if isinstance(part, Cost)
                else WeightedPhase(WeightedCost(part, coefficients).on(self.space), gamma)
                for part in phase_parts(placed)
            ]

        polynomial = structure_of(cost).polynomial
        masks = np.zeros((gamma.index.size, count), dtype=np.uint8)
        for row, (bits, _) in enumerate(polynomial.products()):
            masks[row, block.qubits[bits]] = 1
        angles: Angles = gamma * polynomial.coefficients
        if isinstance(cost, LinearCost):
            angles = ProductAngles(gamma, cost, coefficients)
        if isinstance(self.space, FullSpace) and len(masks) > count:
            return [WalshPhases(count, from_binary(masks), angles)]
        return [TermPhases(self.space.words, reach.pack(masks), angles)]

    def _layers(self, block: nodes.Layers) -> list[Step]:
        layers = len(block.gamma.index)
        mixer = self.steps(replace(block.mixer, beta=block.mixer.beta.by_layer()))
        phase = self._phase(block, block.gamma.by_layer(), block.cost, block.coefficients)
        if not _is_framed(block.mixer):
            return [Repeat(layers, (*phase, *mixer))]
        # An X layer's fixed RZ commute with the phase, and cancel between layers.
        steps = (*phase, *mixer[1:-1])
        is_swept = isinstance(steps[0], Phase) and [type(step) for step in steps[1:]] == [YLayer]
        repeat = SweptLayers if is_swept else Repeat
        return [mixer[0], repeat(layers, steps), mixer[-1]]


def axis_of(reflection: nodes.Reflection) -> tuple[Origin, Block | None]:
    """What prepares the state that it reflects about."""
    if isinstance(reflection.preparation, nodes.Uniform):
        return reflection.preparation.origin, None
    return Origin(reflection.start), reflection.preparation


def _is_framed(block: Block) -> bool:
    """Whether its first and last steps are fixed RZ that undo each other, as those of `x_layer`."""
    if isinstance(block, nodes.LocalMix):
        return _is_framed(block.preparation)
    if isinstance(block, nodes.Walk | nodes.MoveMix):
        return bool(len(block.moves) and block.moves.are_free_flips)
    return False


def phase_parts(cost: Cost | LinearCost) -> list[Cost | LinearCost]:
    """The cost; or its constant apart from the rest, where a sum of the two would lose digits."""
    typical = structure_of(cost)
    if abs(typical.offset) <= _LARGEST_MERGED_OFFSET * np.ptp(typical.varying.bounds):
        return [cost]
    return [cost.varying, cost.select(typical.lengths == 0, typical.constant)]


def x_layer(count: int, qubits: Array, angles: Angles, scale: float) -> list[Step]:
    """RX(scale · angles), as RY between two fixed RZ."""
    quarter = fixed(np.full(len(qubits), np.pi / 2))
    return [
        ZLayer(count, qubits, quarter),
        YLayer(count, qubits, angles, scale),
        ZLayer(count, qubits, quarter, -1),
    ]
