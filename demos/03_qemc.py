# %% [markdown]
# # A large MaxCut with QEMC and iQAQE
#
# You will cut a graph of 300 nodes with nine qubits, see how a circuit's probabilities can spell a
# cut, and judge the result beside classical methods.
#
# ## One basis state for each node
#
# QAOA needs a qubit for each node. QEMC (Tene-Cohen, Kelman, Lev and Makmal, *A Variational
# Qubit-Efficient MaxCut Heuristic Algorithm*) gives each node a *basis state*, so $N$ nodes need
# $\lceil\log_2 N\rceil$ qubits. A node lies on side 1 if its state is likely. Here is the circuit for
# eight nodes, with one layer:

# %%
import matplotlib.pyplot as plt
import pennylane as qml

import qhybrid as qh

small = qh.generators.regular_graph(nodes=8)
model = qh.QEMC(layers=1).build(small)
gates = qml.decompose(model.qnode, gate_set={"Hadamard", "Rot", "CNOT"})
print(qml.draw(gates, decimals=None)(model.init()))

# %% [markdown]
# The published loss pulls one end of each edge to the probability $2/N$, and the other to zero. After
# training, the nodes above the threshold $1/N$ are one side of the cut.

# %%
result = qh.solve(small, qh.QEMC())
plt.bar(range(8), result.model(small).qnode(result.params))
plt.axhline(1 / 8, color="black", linestyle=":")
plt.gca().set(xlabel="node", ylabel="probability", title=f"One side is {result.solution}")
plt.show()

# %% [markdown]
# ## 300 nodes
#
# iQAQE, from A. S. Azenha's thesis, gives each node a *list* of basis states, and so lies between QEMC
# and QAOA. Either can also train on our `bifurcation` loss, in which nodes swing between the sides and
# slowly settle. That is what `solve` takes for a large cut.

# %%
problem = qh.generators.regular_graph(nodes=300, degree=7)
algorithms = {
    "QEMC, published loss": qh.QEMC(),
    "iQAQE, published loss": qh.IQAQE(),
    "QEMC, bifurcation": qh.QEMC(loss="bifurcation"),
}
results = {name: qh.solve(problem, algorithm, steps=900) for name, algorithm in algorithms.items()}
for name, result in results.items():
    print(f"{name}: cut {result.circuit_value:g} on {result.qubits} qubits")
print(f"simulated annealing: cut {problem.value(qh.classical.best(problem, 'annealing')):g}")

# %% [markdown]
# A cut is decoded at every step, and the best is the answer. Keeping the best of many tries rewards
# any noisy method, so the plot also shows as many random guesses, and as many roundings of the
# classical Goemans-Williamson relaxation.

# %%
curves = {name: [[step.value for step in result.history]] for name, result in results.items()}
curves["Goemans-Williamson"] = [-problem.cost(qh.classical.sample(problem, count=900))]
curves["random guesses"] = [qh.metrics.random_values(problem, 900)]
qh.plots.best_so_far(curves, "cut")

# %% [markdown]
# ## What it means
#
# Every circuit is far ahead of guessing, and bifurcation passes Goemans-Williamson. But a state of nine
# qubits is no larger than the graph, so this is a classical heuristic as much as a quantum one.
# [QEMC](../qemc.md) shows that the same loss does as well with no circuit.
# Next comes [CNR](04_cnr.md), which needs no training at all.
