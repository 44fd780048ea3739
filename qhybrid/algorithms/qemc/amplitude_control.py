"""Bifurcation in which each node's force has a gain, which holds its swing at a common amplitude.

A node that its neighbours leave undecided is pushed ever harder, which shakes the cut out of local
optima. The idea is known from coherent Ising machines, as chaotic amplitude control. A weak pull
towards the best cut so far keeps the later steps near it.
"""

from __future__ import annotations

import copy
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from qhybrid import devices
from qhybrid.algorithms.qemc.bifurcation import FEWEST_SWINGING_STEPS, Swinging, confinement
from qhybrid.algorithms.qemc.readout import NodeReadout
from qhybrid.algorithms.qemc.recipe import Descent, Recipe, Task
from qhybrid.costs.quadratic import bits_of_cut
from qhybrid.support.lazy import LazyModule, jax, jnp
from qhybrid.support.types import Array, Tensor

_kernel = LazyModule("qhybrid.algorithms.qemc.control_kernel")


class Control(NamedTuple):
    """The constants of one step."""

    #: As in bifurcation's `Swing`.
    wall: float
    wall_stiffness: float
    coupling: float
    well: float
    #: A node's spin is its place times this, within ±1.
    sharpness: float
    #: A gain grows at this rate for each unit that its node's squared place is below the target.
    rate: float
    target: float
    #: The rate at which the gains return to 1.
    leak: float


#: Each constant goes geometrically from the first to the last. They were found by searches on
#: generated graphs with signed and with equal weights: grids, random ones and ones with hubs.
_FIRST = Control(
    wall=0.405,
    wall_stiffness=0.93,
    coupling=0.5,
    well=1.15,
    sharpness=4.1,
    rate=0.105,
    target=0.106,
    leak=0.00026,
)
_LAST = Control(
    wall=0.23,
    wall_stiffness=0.26,
    coupling=0.38,
    well=0.243,
    sharpness=1.0,
    rate=0.0105,
    target=1.4,
    leak=0.0165,
)
_START, _GROWTH = np.array(_FIRST), np.divide(_LAST, _FIRST)
#: The pull grows evenly from 0 to this. One that is strong early holds on to a poor cut.
_LAST_PULL = 0.04
#: It shares its work among up to this many initial points. It takes fewer points where each would get
#: too few steps for the graph's nodes.
_MOST_POINTS, _FEWEST_STEPS_PER_NODE, _MOST_STEPS_PER_NODE = 4, 4, 20
#: Its circuits take about nine seconds in all. Work is amplitudes plus a share of the edges.
_WORK_PER_RUN, _WORK_PER_CIRCUIT, _WORK_PER_EDGE = 2.6e8, 4500, 0.05


class _ControlRecipe(Recipe):
    """Beyond some length, several runs find better cuts than a longer one."""

    def initial_points(self, task: Task) -> int:
        if task.work is None:
            return super().initial_points(task)
        return int(
            np.clip(_circuits(task) / (_FEWEST_STEPS_PER_NODE * task.nodes), 1, _MOST_POINTS)
        )

    def steps(self, task: Task) -> int:
        if task.work is None:
            return super().steps(task)
        steps = min(_MOST_STEPS_PER_NODE * task.nodes, _circuits(task) / self.initial_points(task))
        return int(max(steps, FEWEST_SWINGING_STEPS))


def _circuits(task: Task) -> float:
    amplitudes, edges = 1 << (task.nodes - 1).bit_length(), len(task.graph.weights)
    return _WORK_PER_RUN / (_WORK_PER_CIRCUIT + amplitudes + _WORK_PER_EDGE * edges)


class AmplitudeControl(Swinging):
    """As a function of the signals alone, it is as training begins: gains of 1, and no pull."""

    name = "amplitude-control"
    recipe = _ControlRecipe(with_tree=Descent(1.4, 0.77, 0.92, 0.2))
    needs_tree = True

    def __call__(self, signals: Tensor, fraction: Tensor) -> Tensor:
        control = Control(*_START * jnp.power(_GROWTH, fraction))
        places = self._encoding.leaning(signals) / control.wall
        forces = self._forces(jax.lax.stop_gradient(jnp.clip(control.sharpness * places, -1, 1)))
        pushed = control.coupling * forces * places
        return jnp.sum(pushed + confinement(places, control.well, control.wall_stiffness))

    def step(
        self, leanings: Array, fraction: float, memory: Array | None
    ) -> tuple[float, Array, float, Array]:
        """The loss, its derivative by each leaning, the cut, and the memory of the next step.

        The memory is each node's gain, then its spin in the best cut so far, and last that cut's weight.
        """
        nodes = len(leanings)
        memory = np.ones(nodes) if memory is None else memory
        if len(memory) == nodes:  # no cut is known yet
            memory = np.pad(memory, (0, nodes + 1))
        control = _START * _GROWTH**fraction
        return _kernel.step(*self._rows, leanings, memory, control, _LAST_PULL * fraction)

    @cached_property
    def slopes(self) -> Array:
        """The derivative of each node's leaning by its probability, in which it is linear."""
        leaning, nodes = self._encoding.leaning, self._encoding.nodes
        return leaning(np.ones(nodes)) - leaning(np.zeros(nodes))

    @cached_property
    def _rows(self) -> tuple[Array, ...]:
        matrix = self._graph.adjacency()
        starts, neighbours = matrix.indptr.astype(np.uint64), matrix.indices.astype(np.uint32)
        return starts, neighbours, matrix.data.astype(float), self._force_scales


class ControlReadout(NodeReadout):
    """For QEMC's encoding, where node i is basis state i."""

    #: What the step before left; see `AmplitudeControl.step`.
    memory: Array | None = None

    def recalling(self, memory: Array) -> ControlReadout:
        recalled = copy.copy(self)
        recalled.memory = memory
        return recalled

    def evaluate(self, outcome: devices.Outcome, fraction: float) -> devices.Evaluation:
        (output,) = outcome
        is_exact = output.shots is None
        if is_exact:
            signals = output.values.on_host()[: self.nodes]
        else:
            signals = output.probabilities @ self._members(0, output)
        leanings = self.encoding.leaning(signals)
        control = cast(AmplitudeControl, self.cut_loss)
        loss, by_leaning, cut, memory = control.step(leanings, fraction, self.memory)

        def derivatives(basis: int, drawn: devices.Distribution) -> Array:
            if not is_exact:
                return self._members(basis, drawn) @ (by_leaning * control.slopes)
            by_state = np.zeros(len(output.probabilities))
            np.multiply(by_leaning, control.slopes, out=by_state[: self.nodes])
            return by_state

        bits = bits_of_cut(leanings > 0, self.problem.size)
        sampled = None if is_exact else output
        return devices.Evaluation(
            loss, derivatives, bits, self.uncut_cost - cut, sampled, memory=memory
        )
