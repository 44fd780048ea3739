"""Runs a circuit on ``qhybrid.qubit``'s compiled kernels, lowered once and with nothing to trace."""

from __future__ import annotations

from collections.abc import Callable
from types import ModuleType

import jax
import jax.numpy as jnp
import numpy as np
import pennylane as qml

from qhybrid.devices.backend import Backend
from qhybrid.devices.circuit import Circuit
from qhybrid.devices.outcomes import Distribution, Loss, Outcome, Slopes, TailLoss
from qhybrid.devices.placement import Placement
from qhybrid.devices.runner import Runner
from qhybrid.errors import InputError
from qhybrid.simulator import bridge
from qhybrid.simulator.program import ValueAndPull
from qhybrid.support.types import Array, Params, Tensor


class KernelRunner(Runner):
    """For circuits whose templates take the parameters as they are; see ``is_direct``."""

    gradient = "adjoint"

    def __init__(
        self,
        backend: Backend,
        circuit: Circuit,
        qnode: qml.QNode,
        placement: Placement,
        example: Params,
    ) -> None:
        super().__init__(backend, circuit, qnode, placement)
        self._shapes = {name: np.shape(value) for name, value in example.items()}
        try:
            jax.eval_shape(self._lower, example)
        except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
            raise InputError(
                f"The circuit needs the values of its parameters while it is built "
                f"({type(error).__name__}). In an ansatz, compute with qml.math, and choose with "
                "qml.math.where rather than with if, min or max."
            ) from error

    def _lower(self, params: Params) -> None:
        """Record the tape once, with abstract parameters, so that whatever depends on them shows it."""
        operations = self.operations(params)
        self._simulation = self.device.simulation(
            operations, self.wires, self.wires[: self.circuit.measured]
        )
        names = {id(value): name for name, value in params.items()}
        #: The flat data in pieces: a parameter's name, or a constant.
        self._pieces = [names.get(id(entry), entry) for entry in self._simulation.table.entries]
        computes = any(isinstance(piece, jax.core.Tracer) for piece in self._pieces)
        #: False if the circuit computes with its parameters or has ancillas: JAX must then trace it.
        self.is_direct = not computes and self._simulation.space.qubits == self.circuit.measured
        self._simulation.table.entries.clear()  # a tracer must not outlive its trace

    def _data(self, params: Params, xp: ModuleType = np) -> Tensor:
        pieces = [params[piece] if isinstance(piece, str) else piece for piece in self._pieces]
        return xp.concatenate([xp.asarray(piece, float).ravel() for piece in pieces])

    def _named(self, flat: Array) -> Params:
        gradient = {name: np.zeros(shape) for name, shape in self._shapes.items()}
        first = 0
        for piece in self._pieces:
            size = gradient[piece].size if isinstance(piece, str) else np.size(piece)
            if isinstance(piece, str):
                gradient[piece] = flat[first : first + size].reshape(self._shapes[piece])
            first += size
        return gradient

    def _run(self, data: Array) -> tuple[Outcome, Callable[[Slopes], Array]]:
        probabilities, pull = self._simulation.run(data, self.circuit.bases)
        outcome = [Distribution(self._simulation.space, own) for own in probabilities]
        return outcome, lambda slopes: pull([slopes(*pair) for pair in enumerate(outcome)])

    def measure(self, params: Params) -> Outcome:
        return self.differentiate(params)[0]

    def differentiate(self, params: Params) -> tuple[Outcome, Callable[[Slopes], Params]]:
        self.backend.spend(len(self.circuit.bases), track=self.device)
        outcome, pull = self._run(self._data(params))
        return outcome, lambda slopes: self._named(pull(slopes))

    def _cvar(self, loss: TailLoss, data: Array) -> ValueAndPull:
        if found := self._simulation.cvar(data, loss.cost, loss.alpha):
            return found
        outcome, pull = self._run(data)
        at = loss.evaluate(outcome, 1.0)
        return at.loss, lambda: pull(at.slopes)

    def traced_loss(self, loss: Loss, params: Params, fraction: Tensor) -> Tensor:
        def through_jax(data: Tensor, plain: bool) -> Tensor:
            probabilities = self._simulation.probabilities(data, self.circuit.bases, plain)
            return loss.traced(self._simulation.space, probabilities, fraction)

        if not isinstance(loss, TailLoss):
            return through_jax(self._data(params, jnp), plain=False)

        # CVaR has kernels of its own, so neither a state nor a cost table passes through JAX.
        def fill(value: Array, *rest: Array) -> None:
            value[...], pull = self._cvar(loss, rest[-1])
            if len(rest) == 2:
                rest[0][...] = pull()

        function = bridge.scalar_function(fill, fill, lambda data: through_jax(data, plain=True))
        return function(self._data(params, jnp))
