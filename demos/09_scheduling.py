# %% [markdown]
# # A scheduling model from cvxpy
#
# You will write a small schedule as an ordinary integer program, let qhybrid find a circuit that keeps
# its constraints, and write the answer back into your variables.
#
# ## The model
#
# Five machines must each run in one of four time slots. Power has a different price in each slot, no
# slot may draw more than 6 kW, and the oven and the press share an operator.

# %%
import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np

import qhybrid as qh

machines = ["oven", "press", "pump", "dryer", "mill"]
power, price = np.array([4, 3, 2, 3, 1]), np.array([9, 4, 2, 6])
runs = cp.Variable((5, 4), boolean=True, name="runs")
load = power @ runs
model = cp.Problem(
    cp.Minimize(load @ price), [cp.sum(runs, axis=1) == 1, load <= 6, runs[0] + runs[1] <= 1]
)

# %% [markdown]
# ## From constraints to a circuit
#
# The usual way turns every constraint into a penalty, with extra *slack* qubits for each inequality.
# Most samples are then not schedules at all. qhybrid first looks for *moves*: small changes that cannot
# break a constraint. Swapping two of a machine's bits moves it to another slot, so it still runs once.
# Only what no move keeps becomes a penalty, with no slack qubits.

# %%
problem = qh.from_cvxpy(model)
problem

# %% [markdown]
# The circuit never leaves the bitstrings that the moves reach, and only those are simulated:

# %%
print(f"{len(problem.search_space()):,} of {2**problem.size:,} bitstrings")

# %% [markdown]
# ## Solving it
#
# The start is a feasible schedule that ignores the price, so the circuit has room to improve it.

# %%
result = qh.solve(problem)
print(f"start {result.start_value:g}, circuit {result.circuit_value:g}, optimum {result.optimum:g}")

problem.write_back(result.solution)
below = np.zeros(4)
for name, drawn_power in zip(machines, power[:, None] * runs.value, strict=True):
    plt.bar(
        [f"slot {k}, price {p}" for k, p in enumerate(price)], drawn_power, bottom=below, label=name
    )
    below += drawn_power
plt.axhline(6, color="black", linestyle=":")
plt.gca().set(xlabel="time", ylabel="power, kW", ylim=(0, 7.5))
plt.legend(ncols=5, frameon=False, fontsize=9)
plt.show()

# %% [markdown]
# ## What it means
#
# The cheap slots are filled to the limit. An exact solver proves this optimal in an instant, and
# `compare` shows it as the row `highs`:

# %%
qh.compare(problem, ["cbqoa"])

# %% [markdown]
# With only 768 bitstrings left, random guesses find the optimum too. So on a model this small it is
# the moves that help, and the training adds little.
#
# LP and MPS files and dimod's models go in the same way: see [Constrained models](../models.md).
# Next is [a portfolio](10_portfolio.md), whose objective is quadratic.
