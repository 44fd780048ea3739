"""Opening layers of RY and CNOT gates, which keep the state real and so need half the numbers.

Read as complex numbers, a real state is a state of all its qubits but the last, so the usual
kernels rotate those. The last one is rotated while the CNOTs move the amplitudes.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import cast

import numpy as np

from qhybrid.simulator.buffers import aligned
from qhybrid.simulator.kernels.threads import in_parts, over_slices
from qhybrid.simulator.statevector.kernels import products, reals, rotations
from qhybrid.simulator.statevector.program import Pass, Program, Step
from qhybrid.simulator.statevector.steps.fused import Permutation
from qhybrid.simulator.statevector.steps.one_qubit import YLayer
from qhybrid.simulator.statevector.steps.sources import Product
from qhybrid.support.types import Array, Tensor


@dataclass(frozen=True, eq=False)
class RealLayers(Step):
    """A first step that prepares the state of ``whole``: a real product state, and then ``layers``."""

    whole: Program
    layers: tuple[tuple[YLayer, Permutation], ...]

    @classmethod
    def opening(cls, program: Program) -> Program:
        """The same program, with any such layers at its start as one step."""
        start, *rest = program.steps
        if not isinstance(start, Product) or start.angles is not None or start.factors.imag.any():
            return program
        layers = []
        while rest and isinstance(rest[0], YLayer):
            turns = cast(YLayer, rest.pop(0))
            has_cnots = bool(rest) and isinstance(rest[0], Permutation)
            cnots = rest.pop(0) if has_cnots else Permutation([], program.space.qubits)
            layers.append((turns, cast(Permutation, cnots)))
        taken = program.steps[: len(program.steps) - len(rest)]
        if not any(isinstance(step, Permutation) for step in taken):
            return program
        return Program(program.space, (cls(Program(program.space, taken), tuple(layers)), *rest))

    def forward(self, run: Pass, state: Array, layer: int) -> None:
        # The real state moves between two arrays. One borrows the complex state's memory, so the last
        # layer must end in the other.
        ours = aligned(len(state), state.real.dtype)
        spare = state.view(ours.dtype)[: len(state)]
        source, target = (spare, ours) if len(self.layers) % 2 else (ours, spare)
        for number, (turns, cnots) in enumerate(self.layers):
            angles = turns.by_qubit(run, layer)
            if number:
                rotations.rotate(source.view(state.dtype), angles[:-1])
            else:
                products.prepare(source.view(state.dtype), self._factors(angles))
            high, low = cnots.targets
            move = partial(reals.turn_and_permute, source, target, high, low, angles[-1])
            in_parts(move, len(high), len(low))
            source, target = target, source
        over_slices(np.copyto, (state, ours))

    def backward(self, run: Pass, state: Array, costate: Array, layer: int) -> None:
        # Every derivative of the state is real, so the costate's imaginary part does not count.
        both = aligned(2 * len(state), state.real.dtype)
        sources = both[: len(state)], both[len(state) :]
        for part, whole in zip(sources, (state, costate), strict=True):
            over_slices(np.copyto, (part, whole.real))
        targets = tuple(whole.view(both.dtype)[: len(state)] for whole in (state, costate))
        for number, (turns, cnots) in reversed(list(enumerate(self.layers))):
            angles = turns.by_qubit(run, layer)
            high, low = cnots.targets
            move = partial(reals.undo, sources, targets, high, low, angles[-1])
            by_last = sum(in_parts(move, len(high), len(low)))
            sources, targets = targets, sources  # type: ignore[assignment]
            paired, co_paired = (part.view(state.dtype) for part in sources)
            if number:
                by_others = rotations.unrotate(paired, co_paired, angles[:-1])
            else:
                of_factors = products.unprepare(co_paired, self._factors(angles))
                changes = self._factors(angles + np.pi) / 2
                by_others = (of_factors.conj() * changes).real.sum(axis=1)
            turns.vjp(run, layer, np.append(by_others, by_last))

    def plain(self, run: Pass, state: Tensor, layer: Tensor) -> Tensor:
        return self.whole.plain(run.data, run.dtype)

    def _factors(self, angles: Array) -> Array:
        """The product state, read as complex numbers, after RY on all qubits but the last."""
        start = cast(Product, self.whole.steps[0]).factors.real @ [1, 1j]
        turned = start[:-1] * np.exp(0.5j * angles[:-1])
        factors = np.column_stack([turned.real, turned.imag]).astype(complex)
        factors[0] *= start[-1]
        return factors
