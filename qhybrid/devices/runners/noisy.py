"""Runs a noisy circuit too wide for a density matrix: means by messages, and samples by trajectories."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NoReturn

import jax
import jax.numpy as jnp
import numpy as np
import pennylane as qml
from pennylane.measurements import MeasurementProcess
from pennylane.pauli import PauliSentence, PauliWord
from pennylane.tape import QuantumScript

from qhybrid.costs.cost import Cost
from qhybrid.costs.products import correlated
from qhybrid.devices.outcomes import Distribution, Evaluation, Loss, Outcome, TailLoss
from qhybrid.devices.runners.base import PlacedCircuit, Runner
from qhybrid.devices.runners.means import no_derivatives
from qhybrid.errors import TooLargeError
from qhybrid.simulator.noisy import trajectories
from qhybrid.support.types import Array, Params, Tensor


class WideNoisyRunner(Runner):
    gradient = "adjoint"

    def __init__(self, placed: PlacedCircuit, loss: Loss) -> None:
        super().__init__(placed)
        self._loss = loss
        self._width = len(self.wires) + len(self.placement.work)
        self.can_sample = trajectories.fits(self._width)
        self._value = jax.jit(self._mean)
        self._value_and_gradient = jax.jit(jax.value_and_grad(self._mean))

    @cached_property
    def is_loss_exact(self) -> bool:
        return self._is_exact_for(self._cost.varying)

    def losses(self, loss: Loss, points: Sequence[Params], fraction: float) -> Iterator[Evaluation]:
        for point in points:
            self.backend.spend(1, track=self.device)
            yield Evaluation(float(self._value(point)), no_derivatives)

    def loss_and_gradient(
        self, loss: Loss, params: Params, fraction: float
    ) -> tuple[Evaluation, Params]:
        self.backend.spend(1, track=self.device)
        value, gradient = self._value_and_gradient(params)
        return Evaluation(float(value), no_derivatives), jax.tree.map(np.asarray, gradient)

    def traced_loss(self, loss: Loss, params: Params, fraction: Tensor) -> Tensor:
        return self._mean(params)

    def correlations(self, params: Params, cost: Cost) -> Array:
        self.is_exact &= self._is_exact_for(cost)
        means = [qml.expval(word.operation()) for word in self._words(cost)]
        return np.array(self.backend.execute(self.device, [self._tape(params, means)])[0], float)

    def sample(self, params: Params, count: int) -> Outcome:
        drawing = qml.sample(wires=self.wires[: self.circuit.measured])
        tapes = [
            self._tape(params, [drawing], basis).copy(shots=count)
            for basis in range(len(self.circuit.bases))
        ]
        drawn = self.backend.execute(self.device, tapes)
        return [
            Distribution.of_samples(np.reshape(rows, (count, -1)).astype(np.uint8))
            for rows in drawn
        ]

    def measure(self, params: Params) -> NoReturn:
        raise self._no_probabilities()

    def differentiate(self, params: Params) -> tuple[Outcome, Callable[..., Params]]:
        raise self._no_probabilities()

    @cached_property
    def _cost(self) -> Cost:
        if not isinstance(self._loss, TailLoss) or self._loss.alpha < 1:
            raise self._no_probabilities()
        return self._loss.cost

    def _no_probabilities(self) -> TooLargeError:
        way_out = (
            "Give shots, or use" if self.can_sample else "Use the mean (alpha=1) as the loss, or"
        )
        return TooLargeError(
            f"{self._width:,} noisy qubits do not fit a density matrix, and this needs their "
            f"probabilities. {way_out} a window."
        )

    def _words(self, cost: Cost) -> list[PauliWord]:
        products = correlated(cost)[0].tuples()
        return [PauliWord({self.wires[bit]: "Z" for bit in product}) for product in products]

    def _tape(
        self, params: Params, measurements: list[MeasurementProcess], basis: int = 0
    ) -> QuantumScript:
        gates = self.placement.gates(self.operations(params))
        return QuantumScript([*gates, *self.circuit.rotation(basis, self.wires)], measurements)

    def _is_exact_for(self, cost: Cost) -> bool:
        with qml.QueuingManager.stop_recording():
            tape = self._tape(self.example, [qml.probs(self.wires)])
            (tape,), _ = self.device.preprocess_transforms()([tape])
        return bool(self.device.are_means_exact(tape, self._words(cost)))

    def _mean(self, params: Params) -> Tensor:
        _ = self.is_loss_exact  # a refusal is clearer from here than from within a trace
        weights = correlated(self._cost)[1].tolist()
        with qml.QueuingManager.stop_recording():
            sentence = PauliSentence(zip(self._words(self._cost), weights, strict=True))
            tape = self._tape(params, [qml.expval(sentence.operation())])
        with self.backend.untracked(self.device):
            (mean,) = qml.execute([tape], self.device, diff_method="backprop", interface="jax")
        return jnp.asarray(mean) + self._cost.polynomial.constant
