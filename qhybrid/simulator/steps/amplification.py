"""A state and then layers of phases and reflections about it, in a time that does not grow with depth.

The layers multiply each amplitude of φ by g(f), a sum of waves in the cost f with frequencies of at
most Σ|γ|. In a narrow bin of costs, such a function equals a polynomial to within rounding. So the
layers run on eight Chebyshev nodes a bin, whose masses give the same moments as |φ|² does.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from qhybrid._typing import Array, Tensor
from qhybrid.simulator.kernels import interpolation, levels
from qhybrid.simulator.kernels.threads import over_slices
from qhybrid.simulator.program import Pass, Program, Repeat, Step, aligned
from qhybrid.simulator.steps.diagonal import Phase
from qhybrid.simulator.steps.mixers import Reflect

_NODES = np.cos(np.pi * (np.arange(8) + 0.5) / 8)
#: From values at the nodes to the coefficients of their polynomial.
_FIT = np.linalg.inv(np.vander(_NODES, increasing=True))
#: The most that a wave turns across a bin. The error is then 0.1^8 / (2^7·8!), or 2e-15.
_TURN = 0.2
#: Plain layers are quicker unless a bin stands for this many states. Any state may have a few bins.
_STATES_A_BIN, _FEW_BINS = 32, 64


@dataclass(frozen=True)
class _Nodes:
    """``place`` locates a cost among the bins; ``layers`` are the arguments of ``levels.amplify``."""

    place: tuple[float, float]
    layers: tuple[Array, ...]
    factors: Array


def _moments(costs: Array, left: Array, right: Array, bins: int, place: Any) -> Array:
    """Weights on the nodes that sum every polynomial as conj(left)·right does."""

    def part(*arrays: Array) -> Array:
        table = aligned(16 * bins, float)
        table.fill(0)
        interpolation.add_moments(*arrays, table, *place)
        return table.view(complex).reshape(bins, 8)

    views = (own.view(own.real.dtype).reshape(-1, 2) for own in (left, right))
    return (sum(over_slices(part, (costs, *views))) @ _FIT).ravel()


def _polynomials(values: Array) -> Array:
    table = aligned(len(values), complex)
    table[:] = (values.reshape(-1, 8) @ _FIT.T).ravel()
    return table.view(float)


@dataclass(frozen=True, eq=False)
class Amplified(Step):
    """A first step. ``layers`` repeat a phase and a reflection, and act on that reflection's axis."""

    layers: Repeat

    @staticmethod
    def suits(step: Step, axis: Program) -> bool:
        kinds = [type(own) for own in step.steps] if isinstance(step, Repeat) else []
        return kinds == [Phase, Reflect] and step.axes == (axis,)

    @property
    def axes(self) -> tuple[Program, ...]:  # type: ignore[override]
        return self.layers.axes

    @cached_property
    def _angles(self) -> tuple[Any, Any]:
        steps: Any = self.layers.steps
        return steps[0].gamma, steps[1].beta

    @cached_property
    def _costs(self) -> tuple[Array, float, float]:
        phase: Any = self.layers.steps[0]
        costs = phase.spectrum.costs
        return costs, float(costs.min()), float(np.ptp(costs)) or 1.0

    def _nodes(self, run: Pass) -> _Nodes | None:
        """None where the costs spread so far that plain layers are quicker."""
        if self in run.notes:
            return run.notes[self]
        (costs, low, span), axis = self._costs, run.axis(self.axes[0])
        gamma, beta = (own(run.data, np.arange(self.layers.count)) for own in self._angles)
        needed = np.abs(gamma).sum() * span / _TURN + 1
        if not needed < max(len(costs) / _STATES_A_BIN, _FEW_BINS):
            return None
        bins = int(needed)
        place = low, bins / span * (1 - 1e-12)  # the highest cost stays in the last bin
        nodes = low + (np.arange(bins)[:, None] + (_NODES + 1) / 2).ravel() / place[1]
        layers = nodes, _moments(costs, axis, axis, bins, place).real.copy(), gamma, beta
        run.notes[self] = _Nodes(place, layers, levels.amplify(*layers))
        return run.notes[self]

    def forward(self, run: Pass, state: Array, layer: int) -> None:
        nodes, axis = self._nodes(run), run.axis(self.axes[0])
        if nodes is None:
            state[:] = axis
            self.layers.forward(run, state, layer)
            return
        arrays = self._costs[0], axis, state
        over_slices(interpolation.multiply, arrays, _polynomials(nodes.factors), *nodes.place)

    def backward(self, run: Pass, state: Array, costate: Array, layer: int) -> None:
        nodes, axis, costs = self._nodes(run), run.axis(self.axes[0]), self._costs[0]
        if nodes is None:
            self.layers.backward(run, state, costate, layer)
        else:
            weights = _moments(costs, costate, axis, len(nodes.factors) // 8, nodes.place)
            slopes = np.empty((2, self.layers.count))
            by_mass = levels.unamplify(*nodes.layers, nodes.factors.copy(), weights, *slopes)
            for angles, own in zip(self._angles, slopes, strict=True):
                angles.pull(run.data, np.arange(len(own)), own, run.gradient)
            tables = map(_polynomials, (nodes.factors, by_mass))
            over_slices(interpolation.unmultiply, (costs, axis, costate), *tables, *nodes.place)
        run.pass_on(self.axes[0], costate)

    def plain(self, run: Pass, state: Tensor, layer: Any) -> Tensor:
        return self.layers.plain(run, run.axes[self.axes[0]], layer)
