# %% [markdown]
# # Training 100 qubits for hardware
#
# No computer holds the state of 156 qubits. You will train QAOA at that width all the same, with exact
# gradients. Then you will sample it, with and without a chip's noise.
#
# ## A problem in the chip's shape
#
# IBM's qubits lie on a *heavy-hex* lattice: hexagons with one more qubit on each side. An Ising model on
# that lattice needs no swaps. We make one on the couplings of a chip with 156 qubits, which
# needs `pip install ".[qiskit]"`.

# %%
import warnings

import matplotlib.pyplot as plt

import qhybrid as qh

problem = qh.generators.on_chip("fake_fez")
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
# The run also drew samples, one spin at a time. Its answer is the better of the best sample and a
# rounding of the correlations. The notes say which, and what the same rounding gives with no circuit.

# %%
result = results[3]
print(f"energy {result.value:.1f}, after {result.samples} samples", *result.notes, sep="\n")

# %% [markdown]
# ## Samples with and without noise
#
# The lattice has cycles, so its samples are an estimate, which a device gives only if we allow it.
# `qhybrid.mixed` adds the noise of the chip's calibration. That marks a few couplers as broken, and we
# accept the median error that the device gives them.

# %%
warnings.filterwarnings("ignore", ".*marks as broken")
chip = {"backend": "fake_fez", "initial_layout": range(156)}
for name, device, options in (("no noise", "qhybrid.qubit", {}), ("Fez", "qhybrid.mixed", chip)):
    model = result.model(
        problem, device, shots=2000, device_options=options | {"approximate": True}
    )
    bits, shares = model.distribution(result.params)
    plt.hist(problem.cost(bits), 40, weights=shares, alpha=0.6, label=name)
plt.gca().set(xlabel="energy", ylabel="share of the samples")
plt.legend()
plt.show()

# %% [markdown]
# ## What it means
#
# Noise moves the samples towards the energy of a random guess, which is 0, but they stay far from it.
# None of this holds a quantum advantage, since a classical computer found it. Training costs no time on
# the chip, and `model.qasm(result.params)` exports the circuit.
#
# On graphs with short cycles the estimates are worse: see [Wide circuits](../wide.md). Next, solve
# [a constrained model of your own](09_scheduling.md).
