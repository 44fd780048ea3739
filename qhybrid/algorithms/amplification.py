"""A prepared state followed by phases and reflections about it: CBQOA and Grover-mixer QAOA."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from qhybrid import templates
from qhybrid._lazy import qml
from qhybrid._typing import Array, Bits, Params
from qhybrid.algorithms._deferred import levels, loop
from qhybrid.algorithms.model import as_batch
from qhybrid.algorithms.sampling import Register, SamplingModel
from qhybrid.algorithms.schedules import Schedule
from qhybrid.problems.base import Problem
from qhybrid.problems.revisions import for_training
from qhybrid.training.circuit import Circuit

if TYPE_CHECKING:
    from qhybrid.training.backend import Backend
    from qhybrid.training.run import Run

#: Training on cost levels is cheap, so it runs from all these sizes of γ and β at once.
_SCALES = (
    (0.6, 1.5),
    (0.2, 2.5),
    (0.3, 1),
    (0.45, 2.8),
    (0.8, 0.7),
    (0.9, 2.2),
    (1.3, 1.2),
    (1.8, 2),
)


class AmplificationModel(SamplingModel):
    """``prepare(params, wires)`` makes the template U, and the layers reflect about U|start⟩."""

    def __init__(
        self,
        problem: Problem,
        backend: Backend,
        register: Register,
        alpha: float,
        layers: int,
        prepare: Callable[[Params, Any], Any],
        shapes: Mapping[str, Any],
        start: Bits | None = None,
        angles: Any = "ramp",
    ) -> None:
        def prepared(params: Params, wires: Any) -> None:
            if start is not None:
                qml.BasisState(start.astype(int), wires=wires)
            prepare(params, wires)

        def gates(params: Params, wires: Any) -> None:
            prepared(params, wires)
            if layers:
                templates.AlternatingLayers(
                    params["gamma"],
                    params["beta"],
                    register.cost._varying,
                    lambda beta: templates.ReflectionMixer(beta, prepare(params, wires), start),
                )

        size, layered = register.cost.size, {"gamma": (layers,), "beta": (layers,)}
        circuit = Circuit(gates, size, size)
        super().__init__(problem, backend, circuit, {**shapes, **layered}, register, alpha)
        self._layers, self._angles = layers, angles
        example = {name: self._example[name] for name in shapes}
        self._prepared = backend.runner(Circuit(prepared, size, size), example)

    @abstractmethod
    def _fit_preparation(self, run: Run, given: Params | None) -> tuple[Params, str]:
        """Stage one: the parameters of U, and the reason for stopping."""

    def _schedule(self, spread: float) -> Schedule:
        units = {"gamma": 1 / spread, "beta": 1.0}
        return Schedule(self._angles, self._layers, units, _SCALES, {"gamma": (), "beta": ()})

    def _trains_layers(self, run: Run) -> bool:
        return bool(self._layers) and not (run.params and run.steps == 0)

    def _fit(self, run: Run) -> tuple[Params, str]:
        given = None if run.params is None else self._checked(run.params)
        params, reason = self._fit_preparation(run, given)
        rng = run.rng()
        angles = {k: given[k] if given else np.zeros(self._layers) for k in ("gamma", "beta")}
        if not self._trains_layers(run):
            return params | angles, reason
        histogram = run.once(lambda: self._histogram(params) if run.affords(2) else {})
        if not np.sum(histogram.get("mass", 0)):
            return params | angles, reason
        objective = levels.LevelObjective(histogram["costs"], histogram["mass"], self._alpha)
        # Where the state has one cost, the layers can change nothing.
        cost, offset = for_training(self.problem, self._register.cost)
        rounding = cost._tolerance(objective.mean)
        spread = objective.spread if objective.spread > rounding else 1.0
        schedule = self._schedule(spread)
        plan = loop.Plan(120, loop.adam(0.1), schedule.units, spread, rtol=1e-3, offset=offset)
        state = schedule.train(
            lambda _, points: run.train("layers", objective, as_batch(*points), plan, reserve=1),
            rng,
            given,
        )
        return params | state.best_params, str(state.reason)

    def _histogram(self, params: Params) -> dict[str, Array]:
        """The probability of each cost level in the prepared state: one circuit."""
        strays = self.problem._confined and not self._stays_feasible
        violation = self._register.violation if strays else None
        cost, _ = for_training(self.problem, self._register.cost)
        costs, mass = self._feasible_histogram(self._prepared.measure(params)[0], cost, violation)
        return {"costs": costs, "mass": mass}
