# %% [markdown]
# # CBQOA on a whole chip
#
# You will run CBQOA on about 150 qubits, with the steps that a paid run needs: train, predict the noise,
# choose the depth, count the jobs, run the rounds, and compare with the controls. A simulated chip
# stands in for the real one. It needs `pip install ".[ibm]"` in the checkout.
#
# ## A problem in the chip's shape
#
# An Ising model on a chip's own couplings needs no swaps. We leave out the couplers that its calibration
# marks as broken. Every spin also has a random field, which makes the problem easier.
# HiGHS proves the optimum of such a model in a second, so we can judge every answer.

# %%
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np

import qhybrid as qh

problem = qh.generators.on_chip("fake_fez", skip_broken=True)
optimum = problem.value(qh.classical.best(problem, "highs"))
print(problem, f"has the lowest energy {optimum:.1f}")

# %% [markdown]
# ## Train, predict, and choose the depth
#
# The paper's mixer is a gate on all qubits, which no chip of this size survives. The *local* mixer is
# one gate on each qubit. No computer holds this state, but `qhybrid.qubit` finds the mean energy and
# its gradient exactly, by passing messages along the couplings. So training costs no time on the chip.
#
# We train one round at each depth. Then we sample it on `qhybrid.mixed`, which adds the chip's noise.
# Such samples are an estimate.

# %%
chip = {"backend": "fake_fez"}
algorithm = qh.CBQOA(mixer="local", window=None, start="random")
for layers in (1, 2, 3, 4):
    trained = qh.solve(problem, replace(algorithm, layers=layers, rounds=1))
    noisy = trained.model(
        problem, "qhybrid.mixed", shots=1000, device_options=chip | {"approximate": True}
    )
    bits, shares = noisy.distribution(trained.params)
    predicted = shares @ problem.cost(bits)
    print(f"depth {layers}: mean energy {trained.expected_value:.1f}, with noise {predicted:.1f}")

# %% [markdown]
# Each layer gains less than the one before, and noise takes more of it. We go on with two.
#
# ## Count before you pay
#
# A *dry run* sends nothing. Each round trains on our simulator and sends one job to the `sample_device`.

# %%
algorithm = replace(algorithm, layers=2, rounds=10)
real = {"sample_device": "qhybrid.ibm", "sample_device_options": chip, "sample_shots": 1000}
planned = qh.estimate(problem, algorithm, **real)
print(
    f"{planned.jobs} jobs, {planned.shots} shots, {planned.routed_two_qubit_gates} two-qubit gates"
)
print(f"an estimated {planned.signal:.0%} of the gain over a guess survives")

# %% [markdown]
# ## Run the rounds
#
# Each round starts from what the best samples of the last job agree on. For a real chip, save an account
# with `QiskitRuntimeService`, put its back end's name in `chip` and in the generator, and pass `**real`.
# With the `checkpoint`, you can stop while a job waits in its queue, and run the same call later.

# %%
simulated = real | {"sample_device": "qhybrid.mixed"}
result = qh.solve(problem, algorithm, checkpoint="rounds.json", **simulated)
print(f"start {result.start_value:.1f}, circuit {result.circuit_value:.1f}, optimum {optimum:.1f}")

# %% [markdown]
# ## Compare with the controls
#
# Such a loop improves with almost any sampler. So we run it twice more with the same shots: with the
# walk alone, which only flips each bit by chance, and with angles that are random and untrained.

# %%
runs = {
    "trained layers": result,
    "the walk alone": qh.solve(problem, replace(algorithm, layers=0), **simulated),
    "random angles": qh.solve(problem, replace(algorithm, angles="random"), steps=0, **simulated),
}
for name, run in runs.items():
    shares = np.minimum.accumulate(run.round_values) / optimum
    plt.plot(range(1, run.rounds + 1), shares, "o-", label=name)
plt.gca().set(xlabel="round", ylabel="best energy, as a share of the optimum")
plt.legend()
plt.show()

# %% [markdown]
# ## What it means
#
# The circuit's worth is its lead over those two curves. It is no quantum advantage: a classical computer
# simulated it, and HiGHS was exact and far quicker. [CBQOA on a chip](../cbqoa-on-a-chip.md) has
# the figures for ten instances. Next, solve [a constrained model of your own](09_scheduling.md).
