"""The quantum approximate optimisation algorithm."""

from __future__ import annotations

from dataclasses import dataclass

from qhybrid import templates, training
from qhybrid.algorithms.qaoa.family import (
    MULTI_ANGLE_HELP,
    Layered,
    with_penalty,
)
from qhybrid.algorithms.settings import ALPHA_HELP, setting, share
from qhybrid.costs.problem import Problem
from qhybrid.support.types import Layout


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
        window: The most qubits of a round, or ``"auto"``. The problem is then searched window by
            window, as by `CBQOA`, which describes ``start`` and ``rounds``.

    >>> import qhybrid as qh
    >>> qh.QAOA(layers=2).build(qh.generators.regular_graph(6)).init()["gamma"].shape
    (2,)
    """

    name = "qaoa"

    alpha: float = setting(1.0, ALPHA_HELP, check=share)
    multi_angle: bool = setting(False, MULTI_ANGLE_HELP)

    is_dense = True

    def whole_model(self, problem: Problem, layout: Layout) -> training.Model:
        readout, gamma = with_penalty(problem, self.alpha)
        angles = problem.size if self.multi_angle else None
        return self.layers_model(
            readout, templates.UniformState, templates.MoveMixer, gamma, mixer_angles=angles
        )
