# %% [markdown]
# # Swapping to Lightning and a hardware plugin
#
# Every algorithm is a PennyLane circuit, so the device is only an argument. Without shots,
# Lightning follows the same path as our own device.

# %%
from importlib.util import find_spec

import qhybrid as qh

problem = qh.generators.regular_graph(nodes=4, degree=2, problem="bisection")
algorithm = qh.QAOA(layers=2)
for device in ("qhybrid.qubit", "lightning.qubit"):
    trained = qh.solve(problem, algorithm, device=device, steps=30)
    print(f"{device}: loss {trained.history[-1].loss:.8f} by {trained.gradient} gradients")

# %% [markdown]
# Hardware charges for each circuit. A dry run counts them before anything is sent. The plugin
# here is Qiskit's, on a fake IBM back end that runs locally with a real chip's noise and
# couplings. Without the extra `qhybrid[qiskit]`, a noiseless simulator stands in.

# %%
if find_spec("pennylane_qiskit"):
    hardware = {"device": "qiskit.remote", "device_options": {"backend": "fake_manila"}}
else:
    hardware = {"device": "default.qubit"}
print(qh.estimate(problem, algorithm, shots=500, **hardware))

# %% [markdown]
# `max_circuits` is a hard cap, and a checkpoint lets a failed job resume.

# %%
capped = qh.solve(
    problem,
    algorithm,
    shots=500,
    gradient="spsa",
    max_circuits=15,
    checkpoint="job.json",
    **hardware,
)
print(f"{capped.circuits} circuits, stopped by {capped.reason}, cut {capped.value:g}")

# %% [markdown]
# Cheapest of all is to train on a simulator and send one circuit. Noise and the penalty both
# leave infeasible draws, which are counted and never returned.

# %%
sampled = qh.solve(problem, params=trained, steps=0, shots=2000, **hardware)
print(
    f"{sampled.circuits} circuit: cut {sampled.value:g}, {sampled.infeasible_samples} infeasible draws"
)
figure = qh.plots.training(trained)
figure.savefig("other_devices.png")
figure
