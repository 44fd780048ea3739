# %% [markdown]
# # From a simulator to a noisy chip
#
# You will train a circuit on the simulator, find out what it would cost on a chip, and then sample it
# under a chip's noise. We use one of Qiskit's fake back ends, which runs on your own computer with a
# real chip's couplings and errors. Install it with `pip install ".[qiskit]"` in the checkout.
#
# ## Train where it is free
#
# Every algorithm is a PennyLane circuit, so the device is only an argument. We cut four nodes into two
# equal sides. CBQOA's moves swap two nodes, so without noise every sample is balanced.

# %%
import matplotlib.pyplot as plt
import pennylane as qml

import qhybrid as qh

edges = [(0, 1, 3), (1, 2, 1), (2, 3, 2), (3, 0, 1), (0, 2, 0.5)]
problem = qh.MaxBisection(edges)
algorithm = qh.CBQOA(layers=0, trotter_steps=1, start=[0, 1], rounds=1)
trained = qh.solve(problem, algorithm)
print(f"start {trained.start_value:g}, optimum {trained.optimum:g}")
print(f"a sample's mean cut is {trained.expected_value:.2f}")

# %% [markdown]
# To keep the circuit short, we took only [CBQOA's quantum walk](02_cbqoa.md), with no layers. The
# circuit prepares the initial solution, and then partly swaps each node of one side with each node of
# the other. Each swap is an $XX$ and a $YY$ rotation:

# %%
model = trained.model(problem)
gates = qml.decompose(model.qnode, gate_set={"PauliX", "PauliRot"})
print(qml.draw(gates, decimals=None)(trained.params))

# %% [markdown]
# ## Count before you pay
#
# A chip charges for each circuit, and each two-qubit gate brings errors. A *dry run* sends nothing. It
# counts what training on the chip would take, routes the circuit onto the chip's couplings, and
# estimates the share of shots that meet no error.

# %%
chip = {"device": "qiskit.remote", "device_options": {"backend": "fake_manila"}}
planned = qh.estimate(problem, algorithm, shots=1000, **chip)
print(f"training there takes up to {planned.circuits} circuits")
print(f"{planned.two_qubit_gates} CNOTs, and {planned.routed_two_qubit_gates} after routing")
print(f"an estimated {planned.error_free_probability:.0%} of the shots are free of errors")

# %% [markdown]
# ## Send one circuit
#
# It is far cheaper to keep the parameters that we have. `params` begins from the trained result, and
# `steps=0` only samples.

# %%
sampled = qh.solve(problem, params=trained, steps=0, shots=1000, **chip)
print(f"{sampled.circuits} circuit, best cut {sampled.circuit_value:g}")
print(f"{sampled.infeasible_samples} of {sampled.samples} samples were unbalanced")

# %% [markdown]
# To see where the noise sends the samples, we run the circuit on the chip once more, and plot its
# frequencies beside the exact probabilities.

# %%
noisy = trained.model(problem, shots=1000, **chip)
for name, variant, width in (("exact", model, 0.8), ("fake_manila", noisy, 0.4)):
    bitstrings, probabilities = variant.distribution(trained.params)
    plt.bar(bitstrings @ [8, 4, 2, 1], probabilities, width, label=name)
plt.xticks(range(16), [f"{number:04b}" for number in range(16)], rotation=90)
plt.gca().set(xlabel="bitstring", ylabel="probability")
plt.legend()
plt.show()

# %% [markdown]
# The peaks survive, but some probability leaks to unbalanced bitstrings, such as 1000.
#
# ## Train on the chip
#
# If you do train on the chip, `max_circuits` is a hard cap, and with a `checkpoint` a job that fails
# or reaches the cap can resume.

# %%
capped = qh.solve(
    problem, algorithm, shots=200, gradient="spsa", max_circuits=14, checkpoint="job.json", **chip
)
print(f"{capped.circuits} circuits, stopped by {capped.reason}, best cut {capped.circuit_value:g}")

# %% [markdown]
# ## What it means
#
# Noise breaks a constraint that the circuit keeps. Such samples are counted and never returned. They
# grow quickly with the number of gates, so keep circuits shallow: [Gates and noise](../noise.md) shows
# at which size a layer stops paying. Next, [train 100 qubits](08_hundred_qubits.md).
