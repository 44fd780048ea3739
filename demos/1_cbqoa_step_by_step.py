# %% [markdown]
# # CBQOA step by step
#
# CBQOA takes a classical solution, spreads it over its neighbourhood with a quantum walk, and
# then amplifies the best strings that the walk reached. Here we build that circuit from its
# templates, and then let `solve` train it.

# %%
import numpy as np
import pennylane as qml

import qhybrid as qh
from qhybrid.templates import PhaseSeparator, QuantumWalk, ReflectionMixer

problem = qh.generators.random_3sat(variables=12, clauses=120, seed=1)
start = qh.classical.best(problem, "karloff-zwick")
print(
    "start:", problem.value(start), "optimum:", problem.value(qh.classical.best(problem, "exact"))
)

# %% [markdown]
# ## The walk
#
# A move flips one variable. Its *gain* is how much it lowers the cost at the start, and the
# walk favours moves that gain, the more so the larger θ is.

# %%
bits, wires = problem.encode(start), range(problem.size)
moves = problem.moves(bits)
gains = moves.gains(problem.cost, bits)


def walk(params):
    return QuantumWalk(params["time"], params["theta"], moves, wires, gains)


# %% [markdown]
# ## The layers
#
# Each layer gives every string a phase for its cost, then reflects about the walk's state.


# %%
@qml.qnode(qml.device("qhybrid.qubit"))
def circuit(params):
    qml.BasisState(bits, wires)
    walk(params)
    for gamma, beta in zip(params["gamma"], params["beta"], strict=True):
        PhaseSeparator(gamma, problem, wires)
        ReflectionMixer(beta, walk(params), bits)
    return qml.probs(wires)


# %% [markdown]
# ## Training
#
# The loss is CVaR, the mean of the better half of the draws. The walk is trained first. The
# layers then need only a histogram of its costs, and no more circuits.

# %%
result = qh.solve(problem, qh.CBQOA(layers=3, start=start, rounds=1))
costs = problem.cost.table()
for name, params in (
    ("walk", result.params | {"gamma": [], "beta": []}),
    ("layers", result.params),
):
    print(f"CVaR after the {name}: {qh.cvar(costs, circuit(params), 0.5):.3f}")
np.testing.assert_allclose(circuit(result.params), result.model(problem).qnode(result.params))

figure = qh.plots.summary(result, problem)
figure.savefig("cbqoa.png")
figure

# %% [markdown]
# One round searches near one start. By default `solve` runs several, each from the best draw
# so far, and keeps apart what the classical starts and the circuits reached.

# %%
result = qh.solve(problem)
print(f"{result.rounds} rounds: start {result.start_value:.3f}, circuit {result.circuit_value:.3f}")
