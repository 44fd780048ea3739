# %% [markdown]
# # From a simulator to a noisy chip
#
# You will predict what a chip makes of QAOA, choose a depth, and then send one circuit. The chip is one
# of Qiskit's fake back ends, which has a real chip's couplings and errors but runs on your computer.
# Install it with `pip install ".[ibm]"` in the checkout.
#
# ## Choose a depth
#
# We train without noise, where it is quick. Then we build each trained circuit again on
# `qhybrid.mixed`, which routes it for the chip and adds the noise of the chip's calibration.

# %%
import matplotlib.pyplot as plt

import qhybrid as qh

problem = qh.generators.regular_graph(6, 3)
chip = {"backend": "fake_kolkata"}

trained, predicted = {}, {}
for layers in (1, 2, 3, 4):
    result = trained[layers] = qh.solve(problem, qh.QAOA(layers=layers))
    noisy = result.model(problem, "qhybrid.mixed", device_options=chip)
    predicted[layers] = -float(noisy.loss(result.params))

plt.plot(list(trained), [result.expected_value for result in trained.values()], "s:", label="exact")
plt.plot(list(predicted), list(predicted.values()), "o-", label="with the chip's noise")
plt.gca().set(xlabel="layers", ylabel="mean cut", xticks=list(trained))
plt.legend()
plt.show()

# %% [markdown]
# Each layer helps the exact circuit, but it also brings errors. We take the depth that is best with
# noise.
#
# ## Count before you pay
#
# A chip charges for its time. A *dry run* sends nothing: it counts the circuits, routes the
# largest, and predicts its mean sample. `params` begins from our trained result, and `steps=0` only
# samples.

# %%
best = trained[max(predicted, key=predicted.get)]
on_chip = {"device": "qhybrid.ibm", "device_options": chip, "shots": 1000}
planned = qh.estimate(problem, params=best, steps=0, **on_chip)
print(f"{planned.circuits} circuit, {planned.routed_two_qubit_gates} two-qubit gates after routing")
print(f"mean cut: {planned.predicted_value:.2f} predicted, {planned.noiseless_value:.2f} exact")
print(f"a random guess cuts {planned.random_value:.2f}")
print(f"an estimated {planned.qpu_seconds:.1f} s on the real chip")

# %% [markdown]
# ## Send one circuit
#
# With a `checkpoint`, you can stop while a real job waits in its queue, and fetch it later.

# %%
sampled = qh.solve(problem, params=best, steps=0, checkpoint="job.json", **on_chip)
print(f"mean cut {sampled.expected_value:.2f}, best cut {sampled.circuit_value:g}")
print(sorted(sampled.counts.items(), key=lambda item: -item[1])[:3])

# %% [markdown]
# The fake back end does a little better than predicted, because its qubits do not decay while they
# wait. A real chip's do. The device option `idle=False` leaves that out of the prediction too.
#
# ## Train under noise
#
# `qhybrid.mixed` has gradients, so the angles can adapt to the chip at no cost.

# %%
adapted = qh.solve(problem, params=best, steps=20, device="qhybrid.mixed", device_options=chip)
print(
    f"predicted mean cut {max(predicted.values()):.3f} before, {adapted.expected_value:.3f} after"
)

# %% [markdown]
# ## What it means
#
# Noise shrinks the gain over a random guess, but hardly moves the best angles. So the depth matters
# more than training on the chip. [Noise](../noise.md) compares these predictions with real chips.
# Next, [run CBQOA on a whole chip](08_hundred_qubits.md).
