"""Runs a circuit on ``qhybrid.mixed`` that is too wide for a density matrix."""

from functools import cached_property

import jax
import jax.numpy as jnp
import numpy as np
import pennylane as qml
from pennylane.measurements import MeasurementProcess
from pennylane.pauli import PauliSentence, PauliWord
from pennylane.tape import QuantumScript

from qhybrid.costs.cost import Cost
from qhybrid.costs.products import correlated
from qhybrid.devices.outcomes import Loss
from qhybrid.devices.runners.base import PlacedCircuit
from qhybrid.devices.runners.stateless import StatelessRunner
from qhybrid.errors import TooLargeError
from qhybrid.simulator.noisy.sampling import WIDEST_QUICK_TRAJECTORY, NoisySampler
from qhybrid.support.types import Array, Bits, Params, Tensor


class WideNoisyRunner(StatelessRunner):
    def __init__(self, placed: PlacedCircuit, loss: Loss) -> None:
        super().__init__(placed, loss)
        self._value = jax.jit(self._traced_mean)
        self._value_and_gradient = jax.jit(jax.value_and_grad(self._traced_mean))
        self._exact_means: dict[Cost, bool] = {}
        # Trajectories give exact samples, so an answer needs no help from the means.
        self.has_state = len(self.wires) + len(self.placement.work) <= WIDEST_QUICK_TRAJECTORY

    def means(self, params: Params, cost: Cost) -> Array:
        with qml.QueuingManager.stop_recording(), self.backend.untracked(self.device):
            means = [qml.expval(word.operation()) for word in self._words(cost)]
            (found,) = qml.execute([self._tape(params, means)], self.device, diff_method=None)
        return np.array(found, float).reshape(-1)

    def are_means_exact(self, cost: Cost) -> bool:
        if cost.varying not in self._exact_means:
            tape = self._preprocessed(self.example, 0)
            self._exact_means[cost.varying] = self.device.are_means_exact(tape, self._words(cost))
        return self._exact_means[cost.varying]

    def draw(self, params: Params, count: int, rng: np.random.Generator, basis: int = 0) -> Bits:
        return self._sampler(params, basis).sample(count, rng).astype(np.uint8)

    def are_samples_exact(self) -> bool:
        return self._typical_sampler.is_exact

    def samples_within(self, seconds: float) -> float:
        try:
            return self._typical_sampler.shots_within(seconds)
        except TooLargeError:
            return 0

    @cached_property
    def _typical_sampler(self) -> NoisySampler:
        return self._sampler(self.example, 0)

    def _sampler(self, params: Params, basis: int) -> NoisySampler:
        read = self.wires[: self.circuit.measured]
        return self.device.sampler(self._preprocessed(params, basis), [], read)

    def _mean(self, params: Params) -> float:
        return float(self._value(params))

    def _mean_and_gradient(self, params: Params) -> tuple[float, Params]:
        value, gradient = self._value_and_gradient(params)
        return float(value), jax.tree.map(np.asarray, gradient)

    def _traced_mean(self, params: Params) -> Tensor:
        weights = correlated(self._cost)[1].tolist()
        with qml.QueuingManager.stop_recording(), self.backend.untracked(self.device):
            sentence = PauliSentence(zip(self._words(self._cost), weights, strict=True))
            tape = self._tape(params, [qml.expval(sentence.operation())])
            (mean,) = qml.execute([tape], self.device, diff_method="backprop", interface="jax")
        return jnp.asarray(mean) + self._cost.polynomial.constant

    def _words(self, cost: Cost) -> list[PauliWord]:
        products = correlated(cost)[0].tuples()
        return [PauliWord({self.wires[bit]: "Z" for bit in product}) for product in products]

    def _tape(
        self, params: Params, measurements: list[MeasurementProcess], basis: int = 0
    ) -> QuantumScript:
        gates = self.placement.gates(self.operations(params))
        return QuantumScript([*gates, *self.circuit.rotation(basis, self.wires)], measurements)

    def _preprocessed(self, params: Params, basis: int) -> QuantumScript:
        """With the channels that a noise model on the device adds."""
        with qml.QueuingManager.stop_recording():
            drawing = qml.sample(wires=self.wires[: self.circuit.measured])
            tape = self._tape(params, [drawing], basis).copy(shots=1)
            (tape,), _ = self.device.preprocess_transforms()([tape])
        return tape
