"""Plain, warm-start and alternating-operator QAOA."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from qhybrid import templates
from qhybrid._checks import finite_array, real_number
from qhybrid._lazy import qml
from qhybrid.algorithms.base import Layout
from qhybrid.algorithms.layered import MULTI_ANGLE_HELP, Layered, LayeredModel, Parts, inverse_step
from qhybrid.algorithms.sampling import Register
from qhybrid.algorithms.settings import ALPHA_HELP, flag, one_of, setting, share
from qhybrid.algorithms.starts import START_HELP, check_start, start_layout
from qhybrid.classical.box import relax_to_box
from qhybrid.errors import InputError
from qhybrid.problems.base import Problem
from qhybrid.problems.moves import flips

if TYPE_CHECKING:
    from qhybrid.training.backend import Backend


def _over_all_strings(
    problem: Problem, initial: Any, mixer: Any, multi_angle: bool = False
) -> Parts:
    """The parts of a circuit that mixes by flips, and so takes constraints as a penalty."""
    cost = problem._penalised_cost()
    rows = np.random.default_rng(0).integers(0, 2, (16, problem.size), dtype=np.uint8)
    gamma = inverse_step(cost, rows, lambda _: flips(problem.size))
    angles = problem.size if multi_angle else None
    return Parts(Register.of(problem), initial, mixer, gamma, penalised=cost, mixer_angles=angles)


@dataclass(frozen=True, kw_only=True)
class QAOA(Layered):
    """The uniform state, and RX(2β) on every qubit as the mixer. Constraints become a penalty.

    See Farhi, Goldstone and Gutmann, *A Quantum Approximate Optimization Algorithm*.

    Args:
        layers: The depth. The parameters are ``gamma[layers]`` and ``beta[layers]``.
        alpha: The share of the lowest costs whose mean (CVaR) is the loss.
        angles: The initial angles: a ``"ramp"`` scaled to the problem, ``"interpolate"`` to grow
            the depth a layer at a time, ``"random"``, or a dict with ``gamma`` and ``beta``.
        multi_angle: Give each term of the Hamiltonian its own γ and each qubit its own β.
    """

    name = "qaoa"

    alpha: float = setting(1.0, share, ALPHA_HELP)
    multi_angle: bool = setting(False, flag, MULTI_ANGLE_HELP)

    def _model(self, problem: Problem, layout: Layout, backend: Backend) -> LayeredModel:
        parts = _over_all_strings(
            problem, templates.UniformState, templates.MoveMixer, self.multi_angle
        )
        return LayeredModel(problem, backend, self, parts)


@dataclass(frozen=True, kw_only=True)
class WarmStartQAOA(Layered):
    """QAOA from a product state that leans towards a classical solution.

    See Egger, Mareček and Woerner, *Warm-starting quantum optimization*. `QAOA` describes
    ``layers``, ``alpha`` and ``angles``.

    Args:
        start: A rounded solution, as for `CBQOA`.
        relaxation: In place of a start: ``"box"`` to solve the continuous relaxation, or your
            own values from 0 to 1, one a bit.
        epsilon: The values are clipped to [ε, 1 − ε]; 0.25 for a start, and 0.1 for a relaxation.
    """

    name = "ws-qaoa"

    start: Any = setting(None, check_start, START_HELP)
    relaxation: Any = setting(
        None,
        one_of("box", or_else=lambda value: np.ndim(value) == 1),
        "Begin from a continuous relaxation: box, or a list of values from 0 to 1.",
    )
    epsilon: float | None = setting(
        None, partial(real_number, low=0, high=0.5), "How far from 0 and 1 a warm start is kept."
    )

    _held_in_layout = ("start", "relaxation")

    def _layout(self, problem: Problem, backend: Backend, rng: np.random.Generator) -> Layout:
        if self.relaxation is None:
            return start_layout(problem, self.start, rng)
        if self.start is not None:
            raise InputError("Give a start or a relaxation, not both.")
        if isinstance(self.relaxation, str):
            values = relax_to_box(problem._penalised_cost())
        else:
            values = finite_array("relaxation", self.relaxation, 1)
        if len(values) != problem.size or not 0 <= values.min() <= values.max() <= 1:
            raise InputError(f"relaxation needs {problem.size} values from 0 to 1, one a bit.")
        # Its plain rounding is what the classical part had reached by itself.
        rounded = (values > 0.5).astype(int)
        reached = not problem._confined or problem.feasible(rounded)
        start = {"method": "rounded relaxation", "start": rounded.tolist()} if reached else {}
        return {"relaxed": values.tolist(), **start}

    def _model(self, problem: Problem, layout: Layout, backend: Backend) -> LayeredModel:
        rounded = "relaxed" not in layout
        margin = (0.25 if rounded else 0.1) if self.epsilon is None else self.epsilon
        values = np.clip(layout["start" if rounded else "relaxed"], margin, 1 - margin)
        angles = 2 * np.arcsin(np.sqrt(values))
        parts = _over_all_strings(
            problem,
            lambda wires: templates.ProductState(angles, wires),
            # With the signs swapped, one layer can return to the rounded solution itself.
            lambda beta, wires: templates.WarmStartMixer(
                beta, -angles if rounded else angles, wires
            ),
        )
        # This mixer's Hamiltonian is that of plain QAOA with the other sign, unless it is swapped.
        return LayeredModel(
            problem, backend, self, parts if rounded else replace(parts, beta=-parts.beta)
        )


@dataclass(frozen=True, kw_only=True)
class AlternatingQAOA(Layered):
    """QAOA from one feasible string, mixed by the problem's moves, so that it stays feasible.

    See Hadfield et al., *From the Quantum Approximate Optimization Algorithm to a Quantum
    Alternating Operator Ansatz*. `QAOA` describes the settings, and `CBQOA` the ``start``.
    """

    name = "alternating-qaoa"

    start: Any = setting(None, check_start, START_HELP)
    multi_angle: bool = setting(False, flag, MULTI_ANGLE_HELP)

    _held_in_layout = ("start",)

    def _layout(self, problem: Problem, backend: Backend, rng: np.random.Generator) -> Layout:
        return start_layout(problem, self.start, rng)

    def _model(self, problem: Problem, layout: Layout, backend: Backend) -> LayeredModel:
        start = np.array(layout["start"], dtype=np.uint8)
        moves = problem.moves(start)
        parts = Parts(
            Register.of(problem),
            lambda wires: qml.BasisState(start.astype(int), wires=wires),
            lambda beta, wires: templates.MoveMixer(beta, wires, moves),
            gamma=inverse_step(problem.cost, start[None], problem.moves),
            beta=min(1 / np.sqrt(max(moves._acting(start).sum(), 1)), np.pi / 8),
            mixer_angles=len(moves) if self.multi_angle else None,
        )
        return LayeredModel(problem, backend, self, parts)
