"""An algorithm built for one problem and one device."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from qhybrid._checks import whole_number
from qhybrid._lazy import jnp
from qhybrid._typing import Array, Bits, Params, Tensor
from qhybrid.algorithms._deferred import export
from qhybrid.algorithms.base import Reading
from qhybrid.errors import InputError
from qhybrid.problems.base import Problem
from qhybrid.training.circuit import Circuit, Loss

if TYPE_CHECKING:
    from qhybrid.training.backend import Backend
    from qhybrid.training.export import Resources
    from qhybrid.training.run import Run
    from qhybrid.training.runner import Runner


class Model(ABC):
    """A QNode, its loss and its decoding. Get one from an algorithm's ``build``.

    It computes in the precision that JAX is set to.
    """

    #: The classical start, where the circuit has one.
    start: Any = None
    _loss: Loss
    #: The constant that ``_loss`` lacks.
    _offset = 0.0

    def __init__(
        self, problem: Problem, backend: Backend, circuit: Circuit, shapes: Mapping[str, Any]
    ) -> None:
        self.problem = problem
        #: The width of the circuit.
        self.qubits = circuit.qubits
        self._backend, self._circuit, self._shapes = backend, circuit, dict(shapes)
        backend.open(circuit.qubits)

    @cached_property
    def qnode(self) -> Any:
        """A ``qml.QNode`` from parameters to the probabilities of the measured wires."""
        return self._backend.qnode(self._circuit)

    def init(self, seed: int = 0) -> Params:
        """Initial parameters: a dict of named arrays."""
        initial = self._initial(np.random.default_rng(whole_number("seed", seed)))
        return {name: jnp.asarray(value, float) for name, value in initial.items()}

    def loss(self, params: Params, fraction: Any = 1.0) -> Tensor:
        """The loss, as a plain JAX function. A schedule reads ``fraction``, the training done."""
        loss = self._runner.traced_loss(self._loss, self._checked(params, jnp), fraction)
        return loss + self._offset if self._offset else loss

    def distribution(self, params: Params) -> tuple[Bits, Array]:
        """The measured strings that can occur, as rows of bits, and their probabilities.

        On ``qhybrid.qubit`` these are the feasible states alone, so this works where the 2^n
        probabilities of ``qnode`` would not fit. With shots, they are the strings drawn.
        """
        space, probabilities, _ = self._runner.measure(self._checked(params))[-1]
        support = np.flatnonzero(probabilities)
        return space.bits(support), probabilities[support]

    def decode(self, params: Params, *, samples: int = 1024, seed: int = 0) -> Any:
        """A solution: the best of ``samples`` draws (or of the shots), or the algorithm's decoding.

        It is None if no draw was feasible.
        """
        rng = np.random.default_rng(whole_number("seed", seed))
        bits = self._read(self._checked(params), whole_number("samples", samples, 1), rng).bits
        return None if bits is None else self.problem.decode(bits)

    def resources(self, params: Params) -> Resources:
        """Counts of the circuit as one-qubit gates and CNOTs, before any routing on hardware."""
        return export.resources(self._circuit, self._checked(params))

    def qasm(self, params: Params, basis: str | None = None) -> str:
        """The circuit as OpenQASM 2, with wire i as ``q[i]``.

        Args:
            basis: For `PCE`, the setting to measure in: ``"X"`` (the default), ``"Y"`` or ``"Z"``.
        """
        return export.qasm(self._circuit, self._checked(params), basis)

    @cached_property
    def _runner(self) -> Runner:
        return self._backend.runner(self._circuit, self._example)

    @property
    def _example(self) -> Params:
        return {name: np.full(shape, 0.5) for name, shape in self._shapes.items()}

    def _checked(self, params: Any, xp: Any = np) -> Params:
        given = (
            {k: np.shape(v) for k, v in params.items()} if isinstance(params, Mapping) else params
        )
        if not isinstance(params, Mapping) or given != self._shapes:
            raise InputError(f"params must be a dict with the shapes {self._shapes}, not {given}.")
        return {name: xp.asarray(params[name], float) for name in self._shapes}

    def _costs_drawn(self, params: Params) -> tuple[Array, Array] | None:
        """The costs of feasible draws and their probabilities, where draws are solutions."""
        return None

    @abstractmethod
    def _initial(self, rng: np.random.Generator) -> Params:
        """One set of initial parameters."""

    @abstractmethod
    def _read(self, params: Params, samples: int, rng: np.random.Generator) -> Reading:
        """Run the circuit and take the answer from its output."""

    @abstractmethod
    def _fit(self, run: Run) -> tuple[Params, str]:
        """Train. Returns the best parameters and the reason for stopping."""

    @abstractmethod
    def _circuits(self, run: Run) -> tuple[int, int, str | None]:
        """The most circuits that training runs, those that reading does, and the gradient method."""

    def _fit_and_read(self, run: Run, readout: Model) -> tuple[Params, str, Reading]:
        """Train here, and read the answer from ``readout``, which may be on another device."""
        params, reason = self._fit(run)
        return params, reason, readout._final_reading(run, params)

    def _final_reading(self, run: Run, params: Params) -> Reading:
        rng = run.rng()
        run.report("reading the answer")
        return Reading(**run.once(lambda: vars(self._read(params, run.samples, rng))))


def as_batch(*points: Params) -> Params:
    """Several sets of parameters as one, with a leading axis."""
    return {name: np.array([point[name] for point in points], float) for name in points[0]}
