# %% [markdown]
# # Your own problem and algorithm
#
# You will describe a problem that qhybrid does not know, give it moves that keep its constraints, and
# write a circuit of your own for it. Both then work with `solve`, every device and `compare`.
#
# ## The problem
#
# We colour a wheel of six regions with four colours, so that no neighbours match. One bit says that a
# region has a colour. The cost counts matching neighbours, so it is a polynomial in the bits: a dict
# from a product of labels to its coefficient.

# %%
from dataclasses import dataclass
from itertools import combinations, product

import networkx as nx
import numpy as np
import pennylane as qml

import qhybrid as qh

wheel, colours = nx.wheel_graph(6), ["red", "green", "blue", "gold"]
labels = [f"{region} {colour}" for region, colour in product(wheel, colours)]
cost = {(f"{a} {colour}", f"{b} {colour}"): 1 for (a, b), colour in product(wheel.edges, colours)}

# %% [markdown]
# Each region has exactly one colour. A penalty for that would leave the circuit searching $2^{24}$
# bitstrings. A move that swaps two of a region's bits cannot break it, which leaves $4^6$. A constraint
# is a polynomial that must be zero, and qhybrid checks our moves against it.

# %%
one_colour = [{f"{region} {colour}": 1 for colour in colours} | {(): -1} for region in wheel]
moves = [qh.Swap(4 * r + a, 4 * r + b) for r in wheel for a, b in combinations(range(4), 2)]
all_red = [f"{region} red" for region in wheel]
problem = qh.CustomProblem(cost, labels=labels, moves=moves, constraints=one_colour, start=all_red)

result = qh.solve(problem, start=all_red)
print(f"from {result.start_value:g} clashes to {result.circuit_value:g}:", result.solution)

# %% [markdown]
# ## The algorithm
#
# An algorithm is a frozen dataclass of settings, with a method that returns a *model*: gates, and
# initial parameters for them. Ours begins at one feasible bitstring, and alternates the problem's
# moves with a phase for its cost.


# %%
@dataclass(frozen=True, kw_only=True)
class MixFirst(qh.Algorithm):
    name = "mix-first"

    layers: int = qh.setting(2, "The number of layers.", minimum=1)

    def model(self, problem, layout):
        start = problem.component_starts()[0]

        def gates(params, wires):
            qml.BasisState(start, wires)
            for layer in range(self.layers):
                qh.templates.MoveMixer(params["beta"][layer], wires, problem.moves(start))
                qh.templates.PhaseSeparator(params["gamma"][layer], problem, wires)

        angles = np.full(self.layers, 0.4)
        return qh.Model.from_gates(problem, gates, {"beta": angles, "gamma": angles}, alpha=0.2)


result = qh.solve(problem, MixFirst(layers=3))
print(f"a sample has no clash with probability {result.optimum_probability:.3f}")
qh.plots.costs(result, problem)

# %% [markdown]
# ## What it means
#
# We wrote no training loop, no sampling and no device code. Of the 4,096 colourings, 120 have no clash,
# so a guess succeeds with probability 0.029. Our circuit about doubles that.
#
# [Your own problem or algorithm](../extending.md) adds files, drawings, searches of several circuits
# and flags. Last, run [a study](12_study.md).
