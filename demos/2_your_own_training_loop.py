# %% [markdown]
# # Your own optax training loop
#
# `build` gives a model whose loss is a plain JAX function, so `jit`, `grad` and `vmap` apply.
# Here four QAOA circuits train at once from random angles, on a step size that decays.

# %%
import jax
import jax.numpy as jnp
import optax

import qhybrid as qh

jax.config.update("jax_enable_x64", True)  # a model follows this setting

problem = qh.generators.regular_graph(nodes=14, degree=3)
model = qh.QAOA(layers=4, angles="random").build(problem)
params = jax.tree.map(lambda *rows: jnp.stack(rows), *(model.init(seed) for seed in range(4)))

optimizer = optax.adam(optax.cosine_decay_schedule(0.05, 120))
state = optimizer.init(params)


@jax.jit
def step(params, state):
    losses, gradients = jax.vmap(jax.value_and_grad(model.loss))(params)
    updates, state = optimizer.update(gradients, state)
    return optax.apply_updates(params, updates), state, losses


mean_cuts = []
for _ in range(120):
    params, state, losses = step(params, state)
    mean_cuts.append(-losses)

# %% [markdown]
# The cost is minus the cut, so minus the loss is the mean cut of a draw.

# %%
runs = jnp.array(mean_cuts).T
figure = qh.plots.best_so_far({f"seed {k}": [run] for k, run in enumerate(runs)}, "mean cut")
figure.savefig("training_loop.png")
figure

# %% [markdown]
# `decode` draws from the circuit and keeps the best draw.

# %%
winner = jax.tree.map(lambda rows: rows[losses.argmin()], params)
solution = model.decode(winner)
print("cut", problem.value(solution), "by the nodes", solution)
