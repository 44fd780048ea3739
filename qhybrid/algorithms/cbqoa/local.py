"""Stage 2 of CBQOA with the local mixer. Cost levels do not apply, so it trains on the circuit."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from qhybrid import training
from qhybrid.algorithms.schedules import Angles, Schedule
from qhybrid.support.types import Params

#: Pairs of γ, in units of 1 over a move's typical gain, and β. Which sign of β is the better depends on
#: the start, so both are tried.
_SCALES = (
    *((0.5, -0.8), (0.5, 0.8), (0.25, -0.8), (0.25, 0.8)),
    *((1, -0.8), (1, 0.8), (0.5, -1.6), (0.5, 1.6), (1, -1.6), (1, 1.6)),
)


def local_schedule(angles: Angles, layers: int, typical_gain: float) -> Schedule:
    units = {"gamma": 1 / typical_gain, "beta": 1.0}
    return Schedule(angles, layers, units, _SCALES, {"gamma": (), "beta": ()})


def train_local_layers(
    model: training.Model, schedule: Schedule, walk: Params, run: training.Run, given: Params | None
) -> Params:
    """Train the layers, and with them the parameters of the ``walk`` that the model does not hold."""
    rng = run.rng()
    if not schedule.layers:
        return walk | {"gamma": np.zeros(0), "beta": np.zeros(0)}
    typical_gain = 1 / schedule.units["gamma"]
    # A wide circuit's loss moves by a typical gain for each of its bits.
    loss_unit = typical_gain * (np.sqrt(model.qubits) if model.held else 1)
    plan = training.Plan(
        60, training.Adam(0.08, b1=0.8), model.units, loss_unit, rtol=2e-3, patience=6
    )

    def descend(depth: int, points: list[Params]) -> Params:
        shapes = {**model.shapes, "gamma": (depth,), "beta": (depth,)}
        shallower = model if depth == schedule.layers else replace(model, shapes=shapes)
        begun = [walk | point for point in points]
        trained = run.train(shallower, begun, plan=plan, stage="layers")
        walk.update({name: trained[name] for name in walk})
        return {name: trained[name] for name in ("gamma", "beta")}

    walk = dict(walk)
    angles = schedule.train(descend, rng, given)
    return walk | angles
