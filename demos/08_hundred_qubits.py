# %% [markdown]
# # Training 100 qubits for hardware
#
# No computer holds the state of 135 qubits. You will train QAOA at that width all the same, with exact
# gradients, and export the circuit for a chip.
#
# ## A problem in the chip's shape
#
# IBM's qubits lie on a *heavy-hex* lattice: hexagons with one more qubit on each side. An Ising model on
# that lattice needs no swaps. `qh.generators.on_chip(backend)` makes one on a back end's own couplings.

# %%
import qhybrid as qh

problem = qh.generators.heavy_hex()
problem

# %% [markdown]
# ## Training without a state
#
# The loss is a sum of means $\langle Z_i Z_j\rangle$. After $p$ layers, each depends only on the qubits
# within $p$ steps of its edge, its *light cone*. Up to five layers, every light cone on this lattice is
# a tree, and `qhybrid.qubit` sums it exactly by passing messages along the edges. It chooses that method
# by itself, so the call is the usual one.

# %%
results = {layers: qh.solve(problem, qh.QAOA(layers=layers)) for layers in (1, 3, 5)}
for layers, result in results.items():
    print(f"p = {layers}: mean energy {result.expected_value:.1f}, exact: {result.exact}")
qh.plots.training(results[5])

# %% [markdown]
# ## From means to an answer
#
# Means are not samples, and this simulator cannot sample such a circuit. So it rounded an answer from
# the correlations, and says so. It also shows what the same rounding gives with no circuit.

# %%
result = results[5]
print(f"energy {result.value:.1f} from {result.samples} samples", *result.notes, sep="\n")

# %% [markdown]
# To get real samples, pass a chip as `sample_device`, or take the trained circuit away as OpenQASM.

# %%
model = result.model(problem)
counts = model.resources(result.params)
print(f"{counts.qubits} qubits, {counts.two_qubit_gates} CNOTs, depth {counts.depth}")
print(*model.qasm(result.params).splitlines()[:6], "...", sep="\n")

# %% [markdown]
# ## What it means
#
# Training costs no time on the chip, and `expected_value` predicts what a chip without noise would
# give. These expectation values hold no quantum advantage, since a classical computer found them.
# Indeed, rounding with no circuit gave a lower energy here.
#
# On graphs with short cycles they become estimates: see [Wide circuits](../wide.md). Next, solve
# [a constrained model of your own](09_scheduling.md).
