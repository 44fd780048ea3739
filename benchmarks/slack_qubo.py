"""Moves from a model's constraints, beside the usual QUBO with slack bits, each with one layer.

It needs the extra ``dimod``, which makes the QUBO.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import combinations
from pathlib import Path
from typing import Any

import dimod
import jax
import numpy as np

import qhybrid as qh
from benchmarks.common import best_known, data_folder, machine, print_table

MODELS = ("scenario_14", "scenario_19", "Comb3_0_decreasing")
#: As in dimod's own conversion, a penalty weighs this many times the objective's largest coefficient.
PENALTY = 10
WORK_WIRES = 12


def slack_qubo(path: Path, order: list[Any]) -> qh.QUBO:
    """The model's variables in ``order``, then the slack bits.

    A group's own slack column is left out, as a careful modeller would, or it could not be simulated.
    """
    model = dimod.lp.load(str(path))
    uses = Counter(
        name for constraint in model.constraints.values() for name in constraint.lhs.variables
    )
    costs = {name: bias for name, bias in model.objective.linear.items() if bias}
    idle = {name for name in model.variables if uses[name] == 1 and name not in costs}
    qubo = dimod.BQM(
        {name: costs.get(name, 0) for name in order if name not in idle}, {}, 0, "BINARY"
    )
    weight = PENALTY * max(map(abs, costs.values()))
    for label, constraint in model.constraints.items():
        terms = [
            (name, int(bias)) for name, bias in constraint.lhs.linear.items() if name not in idle
        ]
        if constraint.sense.value == "<=":
            qubo.add_linear_inequality_constraint(terms, weight, label, ub=int(constraint.rhs))
        elif len(terms) == len(constraint.lhs.variables):
            qubo.add_linear_equality_constraint(terms, weight, -constraint.rhs)
        else:
            qubo.add_quadratic_from((a, b, weight) for (a, _), (b, _) in combinations(terms, 2))
    linear, (first, second, couplings), _ = qubo.to_numpy_vectors(list(qubo.variables))
    matrix = np.diag(linear)
    matrix[first, second] = couplings
    return qh.QUBO(matrix)


def rows() -> Iterator[list[Any]]:
    for name in MODELS:
        path = f"programs/{name}.lp"
        problem = qh.read(data_folder() / path)
        strings = np.arange(1 << problem.size)[:, None] >> np.arange(problem.size)[::-1] & 1
        feasible = problem.feasible(strings)
        optimal = feasible & np.isclose(problem.cost(strings), best_known(path))
        qubo = slack_qubo(data_folder() / path, list(problem.labels))
        for title, formulation, algorithm in (
            ("slack QUBO, QAOA", qubo, qh.QAOA(layers=1)),
            ("our moves, Grover-mixer QAOA", problem, qh.GroverQAOA(layers=1)),
            ("our moves, CBQOA's first round", problem, qh.CBQOA(layers=1, rounds=1)),
            ("our moves, CBQOA's best round", problem, qh.CBQOA(layers=1)),
        ):
            result = qh.solve(formulation, algorithm)
            model = result.model(formulation)
            # A sample counts whatever its slack bits are.
            chances = np.reshape(model.qnode(result.params), (len(strings), -1)).sum(axis=1)
            counts = model.resources(result.params, WORK_WIRES)
            qubits = (
                f"{formulation.size} + {counts.work_wires}"
                if counts.work_wires
                else formulation.size
            )
            shares = (f"{chances[which].sum():.2g}" for which in (feasible, optimal))
            yield [name, title, qubits, counts.two_qubit_gates, *shares]


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    print(machine())
    print_table(["Model", "Circuit", "Qubits", "CNOTs", "Feasible", "Optimal"], rows())


if __name__ == "__main__":
    main()
