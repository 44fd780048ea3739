# %% [markdown]
# # Your own optax loop
#
# `solve` hides its training loop. Here you write that loop yourself, which lets you change the
# optimiser, the schedule or the loss, and train several circuits at once with `jax.vmap`.
#
# ## The model
#
# An algorithm's `build` gives a *model*: a QNode, a loss and a way to decode an answer. Its parameters
# are a plain dict of arrays.

# %%
import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import optax
import pennylane as qml

import qhybrid as qh

jax.config.update("jax_enable_x64", True)  # a model computes in the precision that JAX is set to

problem = qh.generators.regular_graph(nodes=14, degree=3)
model = qh.QAOA(layers=4, angles="random").build(problem)
print(model.init(seed=0))

# %% [markdown]
# ## The loop
#
# `model.loss` is a JAX function, so `jit`, `grad` and `vmap` apply. QAOA's loss has many local minima,
# so we stack four random initial points, and train them together on a step size that decays.

# %%
params = jax.tree.map(lambda *rows: jnp.stack(rows), *(model.init(seed) for seed in range(4)))
optimizer = optax.adam(optax.cosine_decay_schedule(0.05, 120))
state = optimizer.init(params)


@jax.jit
def step(params, state):
    losses, gradients = jax.vmap(jax.value_and_grad(model.loss))(params)
    updates, state = optimizer.update(gradients, state)
    return optax.apply_updates(params, updates), state, losses


history = []
for _ in range(120):
    params, state, losses = step(params, state)
    history.append(losses)

# %% [markdown]
# The cost is always minimised, so it is minus the cut. Minus the loss is then a sample's mean cut.

# %%
plt.plot(-jnp.array(history), label=[f"seed {seed}" for seed in range(4)])
plt.gca().set(xlabel="step", ylabel="mean cut")
plt.legend()
plt.show()

# %% [markdown]
# ## The answer
#
# `decode` samples the circuit, and keeps the best sample.

# %%
winner = jax.tree.map(lambda rows: rows[losses.argmin()], params)
solution = model.decode(winner)
print(f"cut {problem.value(solution):g} by the nodes {solution}")
print(f"optimum {problem.value(qh.classical.best(problem, 'exact')):g}")

# %% [markdown]
# ## The landscape
#
# This is the loss over the first γ and β, with the other angles as they were trained.

# %%
qh.plots.landscape(model, winner)

# %% [markdown]
# ## Better initial angles, and the natural gradient
#
# `angles="tree"` computes angles from the graph's degrees and weights alone. The *natural gradient*
# measures a step by how far it moves the state, so its `update` also takes the model's metric.

# %%
model = qh.QAOA(layers=4, angles="tree").build(problem)
params = model.init()
natural = qh.natural_gradient()
state = natural.init(params)
print(f"mean cut {-model.loss(params):.3f} with no training")
for _ in range(15):
    gradient = jax.grad(model.loss)(params)
    updates, state = natural.update(gradient, state, metric=model.metric(params))
    params = optax.apply_updates(params, updates)
print(f"{-model.loss(params):.3f} after 15 steps; Adam's best was {-losses.min():.3f}")

# %% [markdown]
# ## PennyLane's own optimisers
#
# They train one vector, which `flatten` gives.

# %%
vector = model.flatten(model.init())
pennylanes = qml.QNGOptimizer(0.02, lam=1e-3)
for _ in range(15):
    vector = pennylanes.step(model.loss, vector, metric_tensor_fn=model.metric)
print(f"mean cut {-model.loss(vector):.3f}")

# %% [markdown]
# ## What it means
#
# One initial point ended in a worse local minimum than the others, which is why we trained four. And
# the best sample is better than the mean, which is why a circuit is worth sampling many times.
#
# Every algorithm has such a model, and `build(problem, device="lightning.qubit")` moves it to another
# device. If you already have a QNode of your own, [one line speeds it up](06_your_qaoa_script.md).
