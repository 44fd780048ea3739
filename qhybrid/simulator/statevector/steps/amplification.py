"""A state and then layers of phases and reflections about it, in a time that does not grow with depth.

The layers multiply each amplitude of φ by g(f), a sum of waves in the cost f with frequencies of at
most Σ|γ|. So the layers run on the nodes of narrow `Bins`, whose masses stand for |φ|².
"""

from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from qhybrid.circuit.angles import Angles
from qhybrid.simulator.bridge import ValueAndVjp
from qhybrid.simulator.buffers import aligned
from qhybrid.simulator.kernels.threads import over_slices
from qhybrid.simulator.spectrum import Spectrum
from qhybrid.simulator.statevector.bins import TURN, Bins, polynomials
from qhybrid.simulator.statevector.kernels import interpolation, levels
from qhybrid.simulator.statevector.program import Pass, Program, Repeat, Step
from qhybrid.simulator.statevector.steps.diagonal import Phase
from qhybrid.simulator.statevector.steps.mixers import Reflect
from qhybrid.support.types import Array, Tensor

#: Plain layers are quicker unless a bin stands for this many states. Any state may have a few bins.
_STATES_PER_BIN, _FEW_BINS = 32, 64


@dataclass(frozen=True)
class _Levels:
    """The layers, run on the nodes of ``bins``."""

    bins: Bins
    costs: Array
    mass: Array
    angles: tuple[Array, Array]
    factors: Array


@dataclass(frozen=True, eq=False)
class Amplified(Step):
    """A first step. ``layers`` repeat a phase and a reflection, and act on that reflection's axis."""

    layers: Repeat

    @staticmethod
    def suits(step: Step, axis: Program) -> bool:
        kinds = [type(part) for part in step.steps] if isinstance(step, Repeat) else []
        return kinds == [Phase, Reflect] and step.axes == (axis,)

    @property
    def axes(self) -> tuple[Program, ...]:  # type: ignore[override]
        return self.layers.axes

    @property
    def _phase(self) -> Phase:
        return cast(Phase, self.layers.steps[0])

    @property
    def _angles(self) -> tuple[Angles, Angles]:
        return self._phase.gamma, cast(Reflect, self.layers.steps[1]).beta

    @cached_property
    def _costs(self) -> tuple[Array, float, float]:
        costs = self._phase.spectrum.costs
        return costs, float(costs.min()), float(np.ptp(costs)) or 1.0

    def _levels(self, run: Pass) -> _Levels | None:
        """None where the costs spread so far that plain layers are quicker."""
        if self in run.notes:
            return run.notes[self]
        costs, low, span = self._costs
        gamma, beta = (angles(run.data, np.arange(self.layers.count)) for angles in self._angles)
        needed = np.abs(gamma).sum() * span / TURN + 1
        if not needed < max(len(costs) / _STATES_PER_BIN, _FEW_BINS):
            return None
        bins = Bins(int(needed), low, span)
        nodes, mass = bins.nodes, bins.masses(costs, run.axis(self.axes[0]))
        factors = levels.amplify(nodes, mass, gamma, beta)
        run.notes[self] = _Levels(bins, nodes, mass, (gamma, beta), factors)
        return run.notes[self]

    def _vjp(self, run: Pass, at: _Levels, weights: Array) -> Array:
        """Add the angles' gradient, where dL = Re Σ weights·dg. Returns dL/dmass."""
        derivatives = np.empty((2, self.layers.count))
        layers = at.costs, at.mass, *at.angles
        by_mass = levels.unamplify(*layers, at.factors.copy(), weights, *derivatives)
        for angles, by_angle in zip(self._angles, derivatives, strict=True):
            angles.vjp(run.data, np.arange(len(by_angle)), by_angle, run.gradient)
        return by_mass

    def forward(self, run: Pass, state: Array, layer: int) -> None:
        at, axis = self._levels(run), run.axis(self.axes[0])
        if at is None:
            state[:] = axis
            self.layers.forward(run, state, layer)
            return
        arrays = self._costs[0], axis, state
        over_slices(interpolation.multiply, arrays, polynomials(at.factors), *at.bins.place)

    def backward(self, run: Pass, state: Array, costate: Array, layer: int) -> None:
        at = self._levels(run)
        axis = run.axis(self.axes[0])
        costs = self._costs[0]
        if at is None:
            self.layers.backward(run, state, costate, layer)
        else:
            by_mass = self._vjp(run, at, at.bins.overlaps(costs, costate, axis))
            tables = polynomials(at.factors), polynomials(by_mass + 0j)
            over_slices(interpolation.unmultiply, (costs, axis, costate), *tables, *at.bins.place)
        run.pass_on(self.axes[0], costate)

    def cvar(self, run: Pass, spectrum: Spectrum, alpha: float) -> ValueAndVjp | None:
        """CVaR of the final state, which is never formed; None if the nodes cannot give it."""
        at = self._levels(run) if spectrum is self._phase.spectrum else None
        if at is None:
            return None
        costs = self._costs[0]
        axis = run.axis(self.axes[0])
        gain = at.factors.real**2 + at.factors.imag**2
        boundary, below = self._boundary(at, axis, gain, alpha)
        derivatives = (at.costs - boundary) / alpha

        def vjp() -> Array:
            by_mass = self._vjp(run, at, 2 * below * derivatives * at.factors.conj())
            sides = np.hstack(
                [by_mass.reshape(-1, 8), (by_mass + gain * derivatives).reshape(-1, 8)]
            )
            costate = aligned(len(axis), axis.dtype)
            settings = (boundary, *at.bins.place)
            over_slices(interpolation.weigh, (costs, axis, costate), polynomials(sides), *settings)
            return self.axes[0].backward(run, axis, costate)

        return boundary + float(below @ (gain * derivatives)), vjp

    def _boundary(self, at: _Levels, axis: Array, gain: Array, alpha: float) -> tuple[float, Array]:
        """The cost that completes ``alpha``, and the nodes' masses from the strings below it."""
        costs, low, span = self._costs
        reached = np.cumsum((at.mass * gain).reshape(-1, 8).sum(axis=1))
        if alpha == 1 or not alpha < reached[-1]:
            return low + span, at.mass
        last = int(np.searchsorted(reached, alpha))
        members = np.flatnonzero(interpolation.is_in_bin(costs, last, *at.bins.place))
        members = members[np.argsort(costs[members])]
        costs, axis, state = costs[members], axis[members], np.empty(len(members), axis.dtype)
        interpolation.multiply(costs, axis, state, polynomials(at.factors), *at.bins.place)
        within = np.cumsum(np.abs(state) ** 2, dtype=float) + (reached[last - 1] if last else 0)
        boundary = costs[np.searchsorted(within[:-1], alpha)]
        lower = costs < boundary
        below = at.bins.masses(costs[lower], axis[lower])
        below[: 8 * last] = at.mass[: 8 * last]
        return float(boundary), below

    def plain(self, run: Pass, state: Tensor, layer: Tensor) -> Tensor:
        return self.layers.plain(run, run.axes[self.axes[0]], layer)
