# %% [markdown]
# # CNR: a tournament of registers
#
# You will see how a circuit can optimise with no training, and what that costs in qubits.
#
# Comparison and replacement (Lv and Wang, *A Pure Quantum Approximate Optimization Algorithm Based on
# CNR Operation*) holds two registers, each in a superposition of all bitstrings. Phase estimation
# writes the sign of the difference of their costs on an ancilla. Where the second register is cheaper,
# it overwrites the first.
#
# ## One match
#
# For two spins and three ancillas, the circuit is small enough to draw and to run gate by gate.

# %%
import numpy as np
import pennylane as qml

import qhybrid as qh
from qhybrid.templates import Comparison, Overwrite

small = qh.Ising({(0, 1): 1.0}, [0.3, -0.2])
target, support, ancillas = [0, 1], [2, 3], [4, 5, 6]


@qml.qnode(qml.device("default.qubit"))
def match():
    for wire in target + support:
        qml.Hadamard(wire)
    Comparison(small, 1.2, target, support, ancillas)
    Overwrite(ancillas[0], target, support)
    return qml.probs(target)


print(qml.draw(match, decimals=None)())
print("costs        ", small.cost.table().round(2))
print("probabilities", match().round(2))

# %% [markdown]
# Each bitstring began at 0.25, and the cheap ones have gained. The number 1.2 divides the differences
# of costs, so that their phases stay between $-\pi$ and $\pi$. `qh.CNR` builds the same circuit:

# %%
model = qh.CNR(levels=1, precision=3, scale=1.2).build(small)
print(np.allclose(model.qnode({}), match()))

# %% [markdown]
# ## A tournament
#
# With $p$ levels, $2^p$ registers play a knock-out tournament. The qubits soon number thousands, but
# `qhybrid.qubit` follows the winner's probabilities exactly, on a single register.

# %%
problem = qh.generators.gaussian_ising(spins=10)
result = qh.solve(problem, qh.CNR(levels=9), samples=1)
print(f"{result.qubits} qubits give the optimum with probability {result.optimum_probability:.3f}")
qh.plots.cnr_levels(problem, qh.CNR(levels=9, precision=5), error=0.05)

# %% [markdown]
# ## What it means
#
# A perfect comparator gives exactly the best of $2^p$ random guesses, which is the dashed line. With
# five ancillas it errs on close costs, and falls behind. So CNR is a way to study comparison inside a
# circuit, and no faster way to optimise. [CNR](../cnr.md) has its settings and its exact model. Next,
# [train a circuit in your own loop](05_optax_loop.md).
