"""Parity QAOA, whose gates join only neighbours on a planar grid."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from qhybrid import devices, templates, training
from qhybrid.algorithms.base import Algorithm
from qhybrid.algorithms.qaoa.family import TYPICAL_BETA, typical_gamma
from qhybrid.algorithms.qaoa.parity_grid import Grid
from qhybrid.algorithms.settings import ALPHA_HELP, LAYERS_HELP, one_of, setting, share
from qhybrid.costs.linear import LinearCost
from qhybrid.costs.moves import flips
from qhybrid.costs.objective import linear_objective
from qhybrid.costs.problem import Problem
from qhybrid.costs.quadratic import as_cut, bits_of_cut, by_edge_weights
from qhybrid.errors import InputError
from qhybrid.support.limits import require_memory
from qhybrid.support.notes import ControlNote
from qhybrid.support.types import Array, Bits, Layout, Params, Tensor, Wires

#: The phase on a broken cycle begins at this many radians.
_TYPICAL_OMEGA = 0.6
#: The loss has a term for each spin and edge, and the circuit some gates for each pair of spins.
_BYTES_PER_TERM, _BYTES_PER_PAIR = 500, 50_000


@dataclass(frozen=True, kw_only=True)
class ParityQAOA(Algorithm):
    """QAOA with a qubit for each product z_i·z_j, so that any graph runs on a planar grid.

    See Ender et al., *Modular Parity Quantum Approximate Optimization*. N spins take N(N − 1)/2
    qubits, and fields count as one more spin. A sample is read along N spanning trees: the loss is the
    mean of those readings, and the answer the best.

    Args:
        layers: The depth. The parameters are ``gamma``, ``beta`` and, in the explicit form, ``omega``.
        form: ``"explicit"`` begins in all strings, and puts a phase on those that are not products
            of spins. ``"implicit"`` stays among the products, and equals plain `QAOA`.
        alpha: As for `QAOA`.

    >>> import qhybrid as qh
    >>> qh.ParityQAOA(layers=1).build(qh.MaxCut([(0, 1), (1, 2), (2, 3), (3, 0)])).qubits
    6
    """

    name = "parity-qaoa"

    layers: int = setting(3, LAYERS_HELP, minimum=1)
    form: str = setting(
        "explicit",
        "The form of parity QAOA: explicit or implicit.",
        check=one_of("explicit", "implicit"),
    )
    alpha: float = setting(1.0, ALPHA_HELP, check=share)

    def model(self, problem: Problem, layout: Layout) -> training.Model:
        graph = as_cut(problem, self.name)
        grid = Grid(len(graph.labels))
        is_explicit = self.form == "explicit"
        if problem.violation is not None or grid.spins < 2:
            raise InputError(f"{self.name} needs two spins or more, and no constraints. Use CBQOA.")
        need = (
            _BYTES_PER_TERM * grid.spins * len(graph.ends)
            + _BYTES_PER_PAIR * grid.spins**2 * self.layers
        )
        require_memory(need, f"A parity grid of {grid.spins:,} spins", "Use QAOA or QEMC.")
        fields = grid.fields(graph)

        weighted_fields = cache(
            lambda: by_edge_weights(problem, graph, grid.fields).anchored(fields)
        )

        def objective() -> LinearCost:
            linear = linear_objective(problem)
            trees = by_edge_weights(problem, graph, partial(grid.mean_over_trees, uncut=0.0))
            return trees + linear.constant_on(trees.size, linear.polynomial.constant)

        def gates(params: Params, wires: Wires, coefficients: Tensor = None) -> None:
            phase = fields if coefficients is None else weighted_fields()
            (templates.UniformState if is_explicit else grid.prepare_valid)(wires)
            for layer in range(self.layers):
                templates.PhaseSeparator(
                    params["gamma"][layer], phase, wires, coefficients=coefficients
                )
                if is_explicit:
                    grid.phase_cycles(params["omega"][layer], wires)
                    templates.MoveMixer(params["beta"][layer], wires)
                else:
                    for spin in range(
                        problem.size
                    ):  # the spin that stands for the fields stays put
                        grid.rotate_spin(spin, params["beta"][layer], wires)

        def lift(rows: Bits) -> Bits:
            return bits_of_cut(grid.readings(rows)[:, -1], problem.size)

        cost = grid.mean_over_trees(graph, float(problem.cost(np.zeros(problem.size))))
        # In the explicit form a string has several readings, so it has no one chance of being optimal.
        register = training.Register(cost, None, objective, lift, has_one_reading=not is_explicit)
        readout = training.SampleReadout(
            problem, register, self.alpha, decoder=_BestValid(problem, grid)
        )
        probes = problem.random_bits(np.random.default_rng(0), 16)
        units = {
            "gamma": typical_gamma(problem.cost, probes, flips(problem.size)),
            "beta": TYPICAL_BETA,
        }
        units |= {"omega": _TYPICAL_OMEGA} if is_explicit else {}
        rising = (2 * np.arange(self.layers) + 1) / self.layers
        ramp = {
            name: unit * (-rising[::-1] if name == "beta" else rising) / 2
            for name, unit in units.items()
        }
        circuit = devices.Circuit(gates, cost.size, cost.size)
        return training.Model(
            problem,
            circuit,
            readout,
            dict.fromkeys(units, (self.layers,)),
            lambda rng: ramp,
            units,
            varies=tuple(units),
        )

    def train_and_sample(self, model: training.Model, run: training.Run) -> training.Answer:
        """Choosing among a sample's readings is a classical search, so it is also shown alone."""
        answer, problem = super().train_and_sample(model, run), model.problem
        if self.form == "explicit" and not any(isinstance(note, ControlNote) for note in run.notes):
            grid = Grid(len(as_cut(problem, self.name).labels))
            guesses = run.rng().integers(
                0, 2, (max(answer.reading.samples, 1), model.qubits), dtype=np.uint8
            )
            value = problem.value(problem.decode(_best_reading(problem, grid, guesses)))
            ways = f"each sample is read in {grid.spins} ways"
            run.note(ControlNote(f"{ways}. As many uniform samples, read so, give {value:.10g}"))
        return answer


@dataclass(frozen=True)
class _BestValid:
    """The decoder: the valid string of the best reading of any sample."""

    problem: Problem
    grid: Grid

    def __call__(self, drawn: Bits, counts: Array) -> Bits:
        bits = _best_reading(self.problem, self.grid, drawn)
        return self.grid.encoded(np.pad(bits, (0, self.grid.spins - self.problem.size)))

    def for_problem(self, problem: Problem) -> _BestValid:
        return _BestValid(problem, self.grid)


def _best_reading(problem: Problem, grid: Grid, rows: Bits) -> Bits:
    readings = bits_of_cut(grid.readings(rows).reshape(-1, grid.spins), problem.size)
    return readings[problem.cost.varying(readings).argmin()]
