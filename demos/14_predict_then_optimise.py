# %% [markdown]
# # Predict, then optimise
#
# A portfolio is chosen from predicted returns. Least squares makes the predictions accurate, but what
# counts is the choice that they lead to. Here the predictor trains on the true value of that choice,
# by differentiating through CBQOA.
#
# ## The market
#
# We hold 3 of 8 assets. Each day has four features, of which the returns are a noisy, strongly curved
# function. The predictor is linear, so it has to be wrong somewhere. The market is simulated.

# %%
import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np
import optax

import qhybrid as qh

jax.config.update("jax_enable_x64", True)
rng = np.random.default_rng(0)
ASSETS = 8
exposures, factors = rng.normal(size=(4, ASSETS)) / 2, rng.normal(size=(ASSETS, 3))


def days(count):
    features = rng.normal(size=(count, 4))
    returns = (1 + features @ exposures / 3) ** 6 * rng.uniform(0.75, 1.25, (count, ASSETS)) / 4
    return np.column_stack([features, np.ones(count)]), returns


(features, returns), (new_features, new_returns) = days(300), days(1000)
problem = qh.Portfolio(returns.mean(axis=0), factors @ factors.T / 20, 3, 0.3, long_only=True)
print(problem.terms[6:10])

# %% [markdown]
# A portfolio's coefficients are its returns and then its covariances, which we take as known.


# %%
def coefficients(returns):
    return jnp.concatenate([returns, problem.coefficients[ASSETS:]])


# %% [markdown]
# ## Two soft solvers
#
# The best portfolio jumps as the predictions change, so it has no useful gradient. `term_means` gives a
# *soft* solution: the mean of each term over the circuit's samples. Times the true coefficients, that is
# the true mean cost of choosing by the predicted ones.
#
# The control has no circuit. It is a Gibbs distribution over the predicted costs of all 56 portfolios.

# %%
model = qh.CBQOA(layers=3).build(problem)
portfolios = problem.search_space()
units = np.eye(len(problem.terms))
term_values = np.array([problem.with_coefficients(unit).cost(portfolios) for unit in units]).T


def by_circuit(point, predicted):
    return model.term_means(point["angles"], predicted)


def by_gibbs(point, predicted):
    return jax.nn.softmax(-term_values @ predicted / 0.1) @ term_values


# %% [markdown]
# ## Training
#
# Both begin at the least-squares fit. The circuit's angles train together with the predictor.

# %%
fit = np.linalg.lstsq(features, returns)[0]


def trained(solver, steps=400):
    def true_cost(point, features, returns):
        return coefficients(returns) @ solver(point, coefficients(features @ point["fit"]))

    def mean_cost(point, batch):
        return jax.vmap(true_cost, (None, 0, 0))(point, *batch).mean()

    def step(carry, batch):
        point, state = carry
        updates, state = optimizer.update(jax.grad(mean_cost)(point, batch), state)
        return (optax.apply_updates(point, updates), state), None

    optimizer = optax.adam(optax.cosine_decay_schedule(0.03, steps))
    point, chosen = (
        {"fit": fit, "angles": model.init()},
        rng.integers(len(returns), size=(steps, 64)),
    )
    batches = features[chosen], returns[chosen]
    return jax.lax.scan(step, (point, optimizer.init(point)), batches)[0][0]


circuit, gibbs = trained(by_circuit), trained(by_gibbs)

# %% [markdown]
# ## Regret on new days
#
# The *regret* is the true cost of the chosen portfolio, less that of the best one in hindsight. To judge
# the predictors alone, each one's choice is the exact optimum of its predictions. Then the circuit
# chooses by itself, as the best of 10 samples, beside the best of 10 guesses.

# %%
true_costs = jax.vmap(coefficients)(new_returns) @ term_values.T
number_of = {tuple(bits): number for number, bits in enumerate(portfolios)}


def predictions(fit):
    return np.array(jax.vmap(coefficients)(new_features @ fit))


def regrets(choices):
    return true_costs[np.arange(len(choices)), np.array(choices)] - true_costs.min(axis=1)


fits = {"least squares": fit, "through CBQOA": circuit["fit"], "through Gibbs": gibbs["fit"]}
results = {
    name: regrets((predictions(fit) @ term_values.T).argmin(1)) for name, fit in fits.items()
}

sampled, guessed = [], []
for day, row in enumerate(predictions(circuit["fit"])):
    solution = model.decode(circuit["angles"], coefficients=row, samples=10, seed=day)
    sampled.append(number_of[tuple(problem.encode(solution))])
    guesses = rng.integers(len(portfolios), size=10)
    guessed.append(guesses[(term_values[guesses] @ row).argmin()])
results |= {"10 samples of CBQOA": regrets(sampled), "10 guesses": regrets(guessed)}

means = [each.mean() for each in results.values()]
errors = [each.std() / np.sqrt(len(each)) for each in results.values()]
for name, mean, error in zip(results, means, errors, strict=True):
    print(f"{name:20} regret {mean:.4f} ± {error:.4f}")
plt.barh(list(results), means, xerr=errors, color=["0.6", "C0", "0.6", "C0", "0.6"])
plt.gca().invert_yaxis()
plt.xlabel("mean regret on 1000 new days, with its standard error")
plt.show()

# %% [markdown]
# ## What it means
#
# Training on the decision beats least squares, and the circuit works as a solver in the loop. But the
# Gibbs layer wins, with about half the circuit's regret. It lists every portfolio, which is easy for 8
# assets and impossible for 80. Nothing here shows that a circuit would do better at that size.
#
# [Differentiable problems](../differentiable.md) lists what else takes `coefficients=`.
