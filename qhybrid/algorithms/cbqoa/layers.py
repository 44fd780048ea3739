"""Stage 2 of CBQOA: layers of a phase and a reflection about a prepared state, and their training.

Grover-mixer QAOA has the same layers, on the uniform state.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, cast

import numpy as np

from qhybrid import devices, templates, training
from qhybrid.algorithms.carried import is_carried
from qhybrid.algorithms.cbqoa.walk import for_instance
from qhybrid.algorithms.schedules import Angles, Schedule
from qhybrid.costs.comparing import for_training
from qhybrid.costs.cost import Cost
from qhybrid.costs.linear import LinearCost
from qhybrid.costs.problem import Problem
from qhybrid.support.lazy import qml
from qhybrid.support.types import Bits, Params, Tensor, Wires

if TYPE_CHECKING:
    from pennylane.operation import Operator

#: Pairs of γ, in units of 1 over the cost's standard deviation, and β. The loss has many minima, and
#: training on cost levels is cheap, so it runs from all of these at once.
_SCALES = (
    *((0.6, 1.5), (0.2, 2.5), (0.3, 1), (0.45, 2.8)),
    *((0.8, 0.7), (0.9, 2.2), (1.3, 1.2), (1.8, 2)),
)


@dataclass(frozen=True, eq=False)
class Amplification:
    """The gates: |ψ⟩ = U|start⟩, then for each layer exp(−iγH_f) and a mixer that keeps |ψ⟩."""

    #: Makes the template U from the parameters and the wires.
    prepare: Callable[[Params, Wires], Operator]
    cost: Cost
    #: Gives the problem's objective on these bits, as a function of the coefficients.
    objective: Callable[[], LinearCost]
    layers: int
    start: Bits | None = None
    #: Whether the mixer is the local one, and not the reflection.
    is_local: bool = False

    @cached_property
    def _weighted_cost(self) -> LinearCost:
        return self.objective().anchored(self.cost).varying

    def __call__(
        self, params: Params, wires: Wires, coefficients: Tensor = None, start: Tensor = None
    ) -> None:
        prepare = for_instance(self.prepare, coefficients, start)
        # A start that is data has become a part of the walk, which then begins in zeros.
        bits = self.start if start is None else np.zeros(len(wires), np.uint8)
        if bits is not None:
            qml.BasisState(bits.astype(int), wires=wires)
        prepare(params, wires)
        if self.layers:
            mixer = templates.LocalMixer if self.is_local else templates.ReflectionMixer
            templates.AlternatingLayers(
                params["gamma"],
                params["beta"],
                self.cost.varying if coefficients is None else self._weighted_cost,
                lambda beta: mixer(beta, prepare(params, wires), bits),
                coefficients=coefficients,
            )

    def model(
        self,
        problem: Problem,
        register: training.Register,
        alpha: float,
        shapes: Mapping[str, tuple[int, ...]],
        initial: Callable[[np.random.Generator], Params],
        schedule: Schedule,
    ) -> training.Model:
        """``shapes`` are those of the parameters of U."""
        circuit = devices.Circuit(self, self.cost.size, self.cost.size)
        readout = training.SampleReadout(problem, register, alpha, follows_moves=True)
        shapes = {**shapes, "gamma": (self.layers,), "beta": (self.layers,)}
        return training.Model(
            problem, circuit, readout, shapes, initial, schedule.units, varies=schedule.varies
        )

    def without_layers(self, model: training.Model, alpha: float) -> training.Model:
        """The model of |ψ⟩ alone."""
        return replace(
            model,
            circuit=replace(model.circuit, gates=replace(self, layers=0)),
            readout=replace(cast(training.SampleReadout, model.readout), alpha=alpha),
            shapes={k: shape for k, shape in model.shapes.items() if k not in ("gamma", "beta")},
            varies=(),
        )


def layer_schedule(angles: Angles, layers: int, spread: float) -> Schedule:
    """The initial angles, for a state whose cost has the standard deviation ``spread``."""
    return Schedule(
        angles, layers, {"gamma": 1 / spread, "beta": 1.0}, _SCALES, {"gamma": (), "beta": ()}
    )


def train_layers(
    gates: Amplification,
    prepared: training.Model,
    params: Params,
    run: training.Run,
    alpha: float,
    angles: Angles,
    given: Params | None,
) -> Params:
    """Minimise CVaR over γ and β, from one histogram of ``prepared`` at ``params``.

    The layers scale each amplitude by a factor that depends only on its cost, so the probability of
    each cost level in |ψ⟩ is all that they need. This is the paper's Appendix A.
    """
    rng = run.rng()
    if is_carried(angles) and not given:  # the model's own units are those that a result records
        given = prepared.initial(rng)
    untrained = {
        name: given[name] if given else np.zeros(gates.layers) for name in ("gamma", "beta")
    }
    if not gates.layers or (given and run.request.steps == 0):
        return untrained
    cost, offset = for_training(prepared.problem, gates.cost)
    histogram = run.histogram(prepared, params, cost)
    if histogram is None:
        return untrained
    levels = training.LevelObjective(*histogram, alpha)
    # Where the state has one cost, the layers can change nothing, and any scale will do.
    spread = levels.spread if levels.spread > cost.tolerance(levels.mean) else 1.0
    schedule = layer_schedule(angles, gates.layers, spread)
    # A step runs no circuit, so many are cheap.
    plan = training.Plan(120, training.Adam(0.1), schedule.units, spread, rtol=1e-3, offset=offset)
    return schedule.train(
        lambda depth, points: run.minimise(levels, points, plan, "layers").params, rng, given
    )
