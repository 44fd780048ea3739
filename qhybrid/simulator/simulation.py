"""A circuit made ready to run, by the compiled kernels or in plain JAX."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from numpy.typing import DTypeLike
from pennylane.operation import Operator

from qhybrid.costs.cost import Cost
from qhybrid.simulator import bridge
from qhybrid.simulator.angles import fixed
from qhybrid.simulator.buffers import aligned
from qhybrid.simulator.kernels import readout
from qhybrid.simulator.kernels.threads import over_slices
from qhybrid.simulator.lowering import lower
from qhybrid.simulator.program import Pass, Program, Step, ValueAndPull
from qhybrid.simulator.spectrum import Spectrum
from qhybrid.simulator.steps.amplification import Amplified
from qhybrid.simulator.steps.diagonal import Phase
from qhybrid.simulator.steps.mirrored import Mirrored
from qhybrid.simulator.steps.one_qubit import YLayer, ZLayer
from qhybrid.support.types import Array, Tensor, Wires


@dataclass(frozen=True)
class Options:
    """What a device was asked for."""

    compiled: bool
    dtype: DTypeLike
    approximate: bool = False


class Simulation:
    """The state and probabilities of one circuit as functions of its flat data.

    They are arrays over ``space``, whose qubits are ``wires``. NumPy data give NumPy arrays, and
    JAX data give JAX arrays that can be differentiated.
    """

    #: Whether ``state`` is the one that is measured.
    has_final_state = True

    def __init__(self, operations: Sequence[Operator], wires: Wires, options: Options) -> None:
        self.options, self.wires = options, wires
        self.program, self.table = lower(operations, wires, np.dtype(options.dtype).itemsize)
        self.space = self.program.space

    def state(self, data: Tensor) -> Tensor:
        if not self.options.compiled:
            return self._plain_state(data)
        if isinstance(data, np.ndarray):
            return self.program.forward(self._start(data))
        output = jax.ShapeDtypeStruct((self.space.size,), self._jax_dtype)
        return bridge.array_function(self._forward, self._backward, self._plain_state, output)(data)

    def probabilities(self, data: Tensor, bases: str = "Z", *, plain: bool = False) -> list[Tensor]:
        """The probabilities with every qubit measured in each of ``bases``."""
        state = self._plain_state(data) if plain else self.state(data)
        results = []
        for basis in bases:
            rotated = state
            for step in self._rotation(basis):
                rotated = step.plain(Pass(data, state.dtype), rotated, 0)
            results.append(rotated.real**2 + rotated.imag**2)
        return results

    def run(self, data: Array, bases: str = "Z") -> tuple[list[Array], Callable[..., Array]]:
        """Probabilities by the compiled kernels, and a function from each dL/dp to the gradient.

        The function may be called once.
        """
        run = self._start(data)
        state = self.program.forward(run)
        rotated = [state if basis == "Z" else state.copy() for basis in bases]
        probabilities = [np.empty(len(state), state.real.dtype) for _ in bases]
        for basis, rotated_state, squares in zip(bases, rotated, probabilities, strict=True):
            for step in self._rotation(basis):
                step.forward(run, rotated_state, 0)
            over_slices(readout.square, (rotated_state, squares))

        def pull(derivatives: Sequence[Array]) -> Array:
            costates = [aligned(len(state), state.dtype, beside=state) for _ in bases]
            for basis, rotated_state, derivative, costate in zip(
                bases, rotated, derivatives, costates, strict=True
            ):
                over_slices(readout.weigh, (rotated_state, derivative, costate))
                for step in reversed(self._rotation(basis)):
                    step.backward(run, rotated_state, costate, 0)
            return self.program.backward(run, state, sum(costates[1:], costates[0]))

        return probabilities, pull

    def gradient(self, data: Array, final: Array, costate: Array) -> Array:
        """By the data, from the final state, which is kept, and its costate, which is used up."""
        state = aligned(len(final), final.dtype, beside=costate)
        state[:] = final
        return self.program.backward(self._start(data, final.dtype), state, costate)

    def cvar(self, data: Array, cost: Cost, alpha: float) -> ValueAndPull | None:
        """CVaR without an array of probabilities, where the circuit or ``alpha`` allows that."""
        match self.program.steps:
            case (Amplified() as step,):
                return step.cvar(self._start(data), self.space.spectrum(cost), alpha)
        return self._mean(data, self.space.spectrum(cost)) if alpha == 1 else None

    def mean(self, data: Tensor, cost: Cost) -> Tensor:
        """The mean cost, for any data. Neither a state nor a table passes through JAX."""

        def through_jax(data: Tensor) -> Tensor:
            return (self.probabilities(data, plain=True)[0] * spectrum.costs).sum()

        spectrum = self.space.spectrum(cost)
        if not self.options.compiled:
            return through_jax(data)
        if isinstance(data, np.ndarray):
            return np.float64(self._mean(data, spectrum)[0])
        return bridge.pulled_function(lambda data: self._mean(data, spectrum), through_jax)(data)

    def _mean(self, data: Array, spectrum: Spectrum) -> ValueAndPull:
        program, copies = _without_last_phases(self.program), 1
        first, *later = program.steps
        if isinstance(first, Mirrored) and not later and spectrum.half:
            program, spectrum, copies = _without_last_phases(first.half), spectrum.half, 2
        run = self._start(data)
        state = program.forward(run)

        def pull() -> Array:
            costate = aligned(len(state), state.dtype, beside=state)
            spectrum.mean(state, costate)
            return copies * program.backward(run, state, costate)

        return copies * spectrum.mean(state, state[:0]), pull

    def _rotation(self, basis: str) -> list[Step]:
        """The steps that turn a basis into the computational one."""
        layers: Any = {"X": [YLayer], "Y": [ZLayer, YLayer], "Z": []}[basis]
        count = self.space.qubits
        return [layer(count, np.arange(count), fixed([-np.pi / 2] * count)) for layer in layers]

    def _plain_state(self, data: Tensor) -> Tensor:
        return self.program.plain(jax.numpy.asarray(data), self._jax_dtype)

    def _start(self, data: Array, dtype: DTypeLike | None = None) -> Pass:
        return Pass(np.asarray(data, dtype=float), dtype or self.options.dtype, np.zeros(len(data)))

    @property
    def _jax_dtype(self) -> Any:
        return jax.dtypes.canonicalize_dtype(self.options.dtype)

    def _forward(self, state: Array, data: Array) -> None:
        self.program.forward(self._start(data, state.dtype), state)

    def _backward(self, gradient: Array, data: Array, final: Array, cotangent: Array) -> None:
        costate = aligned(len(final), final.dtype)
        np.conjugate(cotangent, out=costate)  # JAX pairs cotangents without conjugating
        gradient[:] = self.gradient(data, final, costate)


def _without_last_phases(program: Program) -> Program:
    """They change no probability."""
    steps = program.steps
    while isinstance(steps[-1], ZLayer | Phase):
        steps = steps[:-1]
    return Program(program.space, steps)
