# %% [markdown]
# # Speed up your QAOA script by one line
#
# You need none of our templates to use our simulator. Here we take a script written with `qml.qaoa`,
# change the name of its device, and check that only the time changes.
#
# ## The script
#
# This is the usual PennyLane recipe for MaxCut, with the device's name as an argument.

# %%
import time

import jax
import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pennylane as qml

jax.config.update("jax_enable_x64", True)

graph = nx.random_regular_graph(3, 18, seed=0)
cost, mixer = qml.qaoa.maxcut(graph)


def make_circuit(device):
    @qml.qnode(qml.device(device, wires=18), diff_method="adjoint")
    def circuit(angles):
        for wire in graph:
            qml.Hadamard(wire)
        for gamma, beta in angles:
            qml.qaoa.cost_layer(gamma, cost)
            qml.qaoa.mixer_layer(beta, mixer)
        return qml.expval(cost)

    return circuit


# %% [markdown]
# ## The one line
#
# Installing qhybrid adds the device `"qhybrid.qubit"` to PennyLane. We time one gradient on it and on
# Lightning, after a first call that compiles. The times are those of the machine that built this page.

# %%
angles = np.array([[0.2, 0.6], [0.4, 0.4], [0.6, 0.2]])
gradients, milliseconds = {}, {}
for device in ("lightning.qubit", "qhybrid.qubit"):
    gradient = jax.jit(jax.grad(make_circuit(device)))
    gradient(angles).block_until_ready()
    began = time.perf_counter()
    gradients[device] = gradient(angles).block_until_ready()
    milliseconds[device] = 1000 * (time.perf_counter() - began)
print("the same gradient:", np.allclose(*gradients.values(), atol=1e-10))

figure, (times, values) = plt.subplots(1, 2, figsize=(8, 3), layout="constrained")
bars = times.bar(list(milliseconds), list(milliseconds.values()), color=["C0", "C1"])
times.bar_label(bars, fmt="%.0f ms")
times.set(ylabel="one gradient, ms", title="Only the time changes")
times.margins(y=0.15)
for device, marker in (("lightning.qubit", "o"), ("qhybrid.qubit", "x")):
    values.plot(gradients[device].ravel(), marker, label=device)
values.set_xticks(range(6), [f"{angle}{layer}" for layer in (1, 2, 3) for angle in "γβ"])
values.set(ylabel="derivative", title="The gradient is the same")
values.legend()
plt.show()

# %% [markdown]
# `qml.grad` and Torch work too, and get the same adjoint pass:

# %%
by_autograd = qml.grad(make_circuit("qhybrid.qubit"))(qml.numpy.array(angles))
print("the same gradient:", np.allclose(by_autograd, gradients["lightning.qubit"], atol=1e-10))

# %% [markdown]
# ## What it means
#
# The device looks for structure in ordinary gates. All of a cost layer's gates are diagonal, so they
# become one phase, and the mixer's rotations become one layer. Each layer then takes a few passes over
# the state, and not one for each gate. Circuits with less structure gain less:
# [Performance](../performance.md) has the figures. Next, go
# [from a simulator to a noisy chip](07_noisy_chip.md).
