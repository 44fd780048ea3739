# %% [markdown]
# # A first solve
#
# In this tutorial you go from a file to an answer, and learn to read the result: what was found, who
# found it, and how it compares with classical methods.
#
# ## The problem
#
# In **MaxCut** we split the nodes of a graph into two sides, so that the edges between the sides weigh
# as much as possible. Our graph is a table of edges that ships with qhybrid. `qh.read` recognises the
# format from the content, so a file of your own goes in the same way.

# %%
from pathlib import Path

import qhybrid as qh

path = qh.sample_path("network.csv")
print(*Path(path).read_text().splitlines()[:4], sep="\n")
problem = qh.read(path)
problem

# %% [markdown]
# Each node becomes one bit, which says on which side it lies, and each bit becomes one qubit. A
# *solution* is in your own labels, and its *value* is the objective:

# %%
problem.value(["alder", "pine"])

# %% [markdown]
# ## Solving it
#
# `solve` picks an algorithm, trains its circuit, and samples bitstrings from it. Here it picks CBQOA,
# which improves on an initial solution, the *start*. The default start is so good on a small graph
# that it would leave the circuit little to do, so we ask for a random one.

# %%
result = qh.solve(problem, start="random")
result

# %% [markdown]
# ## Reading the result
#
# Three values tell you who did the work:
#
# - `start_value` is the best that the classical starts reached with no circuit.
# - `circuit_value` is the best bitstring that was sampled from a circuit.
# - `value` is the better of the two, and `solution` lists the nodes on one side of that cut.
#
# This problem is small enough to enumerate, so the result also gives the `optimum`, and the
# probability that one sample is optimal. On a small problem that probability is the fairer measure,
# because a thousand guesses would often hit the optimum too.

# %%
qh.plots.summary(result, problem)

# %% [markdown]
# On the left, each *round* trains one circuit, and begins from the best sample of the round before.
# In the middle, the circuit that found the answer has moved probability from average cuts to good
# ones. On the right is the cut itself.
#
# ## Is that good?
#
# `compare` runs algorithms beside classical methods. The ratio is each value over the optimum.

# %%
qh.compare(problem, ["cbqoa", "qaoa"])

# %% [markdown]
# ## What it means
#
# The circuit found the optimum, and so did the classical methods, most of them sooner. That is the
# usual picture: qhybrid is for studying these circuits exactly, and claims no advantage for them.
#
# The command `qhybrid solve sample:network.csv --start random` does the same from a shell. Next, build
# [CBQOA's circuit yourself](02_cbqoa.md), or see [which files it reads](../formats.md).
