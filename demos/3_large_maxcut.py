# %% [markdown]
# # A large MaxCut with QEMC and iQAQE
#
# QEMC gives each node a basis state, so 500 nodes need 9 qubits. A node is on side 1 when its
# state is likely. Circuits this narrow are easy to simulate, so this is a classical heuristic
# as much as a quantum one, and it must be judged beside classical methods.

# %%
import qhybrid as qh

problem = qh.generators.regular_graph(nodes=500, degree=7)
algorithms = {
    "QEMC, threshold loss": qh.QEMC(),
    "QEMC, annealed loss": qh.QEMC(loss="annealed"),
    "iQAQE, random lists, annealed": qh.IQAQE(loss="annealed"),
}
results = {name: qh.solve(problem, algorithm, steps=600) for name, algorithm in algorithms.items()}
for name, result in results.items():
    print(f"{name}: cut {result.circuit_value:g} on {result.qubits} qubits")

# %% [markdown]
# A cut is decoded at every step. The best so far rewards any noisy method, so the plot also
# shows as many random guesses, and as many Goemans-Williamson roundings.

# %%
curves = {name: [[step.value for step in result.history]] for name, result in results.items()}
curves["Goemans-Williamson"] = [-problem.cost(qh.classical.sample(problem, count=600))]
curves["random guesses"] = [qh.metrics.random_values(problem, 600)]
figure = qh.plots.best_so_far(curves, "cut")
figure.savefig("large_maxcut.png")
figure

# %% [markdown]
# Simulated annealing is the method to beat, and it usually wins.

# %%
print("simulated annealing:", problem.value(qh.classical.best(problem, "annealing")))
