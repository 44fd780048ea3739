"""What it means to run a circuit on a device: measuring it, and differentiating a loss of it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from qhybrid._typing import Params, Tensor
from qhybrid.training.circuit import Circuit, Evaluation, Loss, Outcome, Slopes
from qhybrid.training.loop import Point

if TYPE_CHECKING:
    from qhybrid.training.backend import Backend

#: SPSA's step to each side, in the units that the optimiser works in.
_PERTURBATION = 0.15


class Runner(ABC):
    """One circuit on one device."""

    #: How it gets gradients, as a result names it.
    gradient: str

    def __init__(self, backend: Backend, circuit: Circuit) -> None:
        self.backend, self.circuit = backend, circuit
        self.device, self.wires = backend.open(circuit.qubits)

    @property
    def circuits_per_gradient(self) -> int:
        """The circuits that one loss and its gradient take."""
        return len(self.circuit.bases)

    @abstractmethod
    def measure(self, params: Params) -> Outcome:
        """Run the circuit forwards, asking for no gradient."""

    @abstractmethod
    def differentiate(self, params: Params) -> tuple[Outcome, Callable[[Slopes], Params]]:
        """The outcome, and a function from a loss's slopes there to its gradient."""

    @abstractmethod
    def traced_loss(self, loss: Loss, params: Params, fraction: Any) -> Tensor:
        """The loss as a function that JAX can compile and differentiate."""


class CircuitObjective:
    """A loss of a circuit, for the training loop. ``spsa`` holds the units to perturb in."""

    def __init__(self, runner: Runner, loss: Loss, spsa: Params | None) -> None:
        self._runner, self._loss, self._spsa = runner, loss, spsa
        self.noisy = runner.backend.shots is not None or spsa is not None
        self.gradient = runner.gradient if spsa is None else "spsa"
        bases = len(runner.circuit.bases)
        self.circuits = runner.circuits_per_gradient if spsa is None else 2 * bases

    def __call__(self, batch: Params, fraction: float, rng: Callable[[], Any]) -> Point:
        count = len(next(iter(batch.values())))
        generator = None if self._spsa is None else rng()
        rows = [
            self._at({k: v[row] for k, v in batch.items()}, fraction, generator)
            for row in range(count)
        ]
        losses, gradients, costs, bits = zip(*rows, strict=True)
        stacked = {name: np.array([gradient[name] for gradient in gradients]) for name in batch}
        decoded = () if bits[0] is None else (np.array(costs), np.array(bits))
        return Point(np.array(losses), stacked, *decoded)

    def _at(self, params: Params, fraction: float, rng: Any) -> tuple[Any, ...]:
        if self._spsa is None:
            outcome, pull = self._runner.differentiate(params)
            at = self._loss.evaluate(outcome, fraction)
            return at.loss, pull(at.slopes), at.cost, at.bits
        shifts = {
            name: _PERTURBATION * self._spsa.get(name, 1.0) * rng.choice([-1, 1], np.shape(value))
            for name, value in params.items()
        }
        # Many angles, each moved by a full step, would scramble the state.
        damping = min(1.0, 4 / np.sqrt(sum(map(np.size, shifts.values()))))
        sides: list[Evaluation] = [
            self._loss.evaluate(
                self._runner.measure({k: params[k] + sign * damping * shifts[k] for k in params}),
                fraction,
            )
            for sign in (1, -1)
        ]
        rise = (sides[0].loss - sides[1].loss) / (2 * damping)
        gradient = {name: rise / shift for name, shift in shifts.items()}
        best = min(sides, key=lambda side: side.cost or 0.0)
        return (sides[0].loss + sides[1].loss) / 2, gradient, best.cost, best.bits
