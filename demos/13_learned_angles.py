# %% [markdown]
# # Learning angles across graphs
#
# Training QAOA anew for each graph takes hundreds of circuits. Here a small network learns to read good
# angles off a graph's features, so that a new graph needs no training at all.
#
# ## One model for many graphs
#
# We draw 400 graphs on 10 nodes, with various densities and scales of weight. `stack` makes one problem
# with all their edges, and a row of weights for each graph. An edge that a graph lacks is 0 in its row.

# %%
import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import optax

import qhybrid as qh

jax.config.update("jax_enable_x64", True)
rng = np.random.default_rng(0)
NODES, LAYERS = 10, 3


def random_graph():
    graph, scale = nx.gnm_random_graph(NODES, rng.integers(12, 36), rng), rng.uniform(0.5, 2)
    nx.set_edge_attributes(graph, {e: scale * rng.uniform(0.2, 1) for e in graph.edges}, "weight")
    return graph


problems = [qh.MaxCut(random_graph()) for _ in range(400)]
problem, rows = qh.stack(problems)
model = qh.QAOA(layers=LAYERS).build(problem)
print(rows.shape, problem.terms[:3])

# %% [markdown]
# ## The network
#
# It sees three features that do not depend on how the nodes are numbered. A phase is γ times a weight,
# so the network gives γ in units of the weights' size.

# %%
ends = np.array(problem.terms).T


def angles_of(net, row):
    weights = jnp.zeros((NODES, NODES)).at[*ends].set(row)
    weights += weights.T
    size = jnp.sqrt(jnp.sum(weights**2) / NODES)
    degrees = (weights > 0).sum(axis=0)
    triangles = jnp.trace(weights @ weights @ weights) / (NODES * size**3)
    features = jnp.array([degrees.mean() / 2 - 2.5, degrees.std() - 1.3, 2 * triangles - 1.5])
    gamma, beta = (jnp.tanh(features @ net["in"] + net["bias"]) @ net["out"] + net["base"]).reshape(
        2, -1
    )
    return {"gamma": gamma / size, "beta": beta}


net = {
    "in": rng.normal(0, 0.5, (3, 16)),
    "bias": np.zeros(16),
    "out": np.zeros((16, 2 * LAYERS)),
    "base": np.array([0.3, 0.6, 0.9, -0.5, -0.3, -0.1]),
}

# %% [markdown]
# ## Training
#
# `coefficients=row` runs the circuit of that row's graph, and `vmap` sends a whole batch to the
# simulator in one call. The network trains on all but the last 20 graphs.


# %%
def loss(net, row):
    return model.loss(angles_of(net, row), coefficients=row) / row.sum()


def descend(objective, point, batches, rate):
    optimizer = optax.adam(optax.cosine_decay_schedule(rate, len(batches)))

    def step(carry, batch):
        point, state = carry
        updates, state = optimizer.update(jax.grad(objective)(point, batch), state)
        return (optax.apply_updates(point, updates), state), None

    return jax.lax.scan(step, (point, optimizer.init(point)), batches)[0][0]


batches = rows[rng.integers(380, size=(400, 32))]
net = descend(lambda net, batch: jax.vmap(loss, (None, 0))(net, batch).mean(), net, batches, 0.02)

# %% [markdown]
# ## New graphs
#
# The last 20 graphs judge it, beside the two built-in rules that need no training either. *Full
# training* takes 300 steps on each of those graphs alone, from the tree's angles.

# %%
new_problems, new_rows = problems[380:], rows[380:]
mean_cuts = jax.jit(jax.vmap(lambda angles, row: -model.loss(angles, coefficients=row)))


def by_rule(rule):
    each = [qh.QAOA(layers=LAYERS, angles=rule).build(graph).init() for graph in new_problems]
    return jax.tree.map(lambda *angles: jnp.stack(angles), *each)


angles = {"ramp": by_rule("ramp"), "tree": by_rule("tree")}
angles["network"] = jax.vmap(angles_of, (None, 0))(net, new_rows)
angles["full training"] = descend(
    lambda each, _: -mean_cuts(each, new_rows).sum(), angles["tree"], np.arange(300), 0.03
)

optima = np.array([-graph.cost.table().min() for graph in new_problems])
ratios = {name: mean_cuts(each, new_rows) / optima for name, each in angles.items()}
for name, each in ratios.items():
    print(
        f"{name:14} {each.mean():.4f} ± {each.std(ddof=1) / np.sqrt(len(each)):.4f} of the optimum"
    )

for graph in np.transpose(list(ratios.values())):
    plt.plot(list(ratios), graph, ".-", color="0.75", linewidth=0.8)
plt.plot(
    list(ratios), [each.mean() for each in ratios.values()], "o-", label="mean of 20 new graphs"
)
plt.ylabel("mean cut / optimum")
plt.legend()
plt.show()

# %% [markdown]
# ## What it means
#
# On graphs that it never saw, the network comes close to full training, and runs no circuit to do so. It
# is ahead of the tree's angles, which ignore the many triangles of these small graphs. It has learned
# only this family, so expect less on graphs of another size or kind.
#
# [Differentiable problems](../differentiable.md) has the details. Next, differentiate by the problem's
# own numbers, to [train a predictor on its decisions](14_predict_then_optimise.md).
