# %% [markdown]
# # A portfolio
#
# You will choose assets from a history of prices, keep a budget without any penalty, and trade return
# against risk. The prices that ship with qhybrid are simulated.
#
# ## The problem
#
# Each asset gets a position $s_i$: long ($1$), none ($0$) or short ($-1$). With mean returns $r$, their
# covariance $\Sigma$ and a weight $\lambda$ on risk, we minimise
#
# $$
# \lambda s^T \Sigma s - (1 - \lambda) r^T s
# $$
#
# over positions that sum to a budget. An asset takes two qubits, one for long and one for short.
# With `long_only=True` it takes one.

# %%
import matplotlib.pyplot as plt

import qhybrid as qh

path = qh.sample_path("prices.csv")
problem = qh.read(path, budget=2, risk=0.6)
problem

# %% [markdown]
# ## Solving it
#
# CBQOA's moves swap the positions of two assets, so every sample meets the budget. They also keep the
# number of short bits, so `solve` takes a start for each such number. The starts are random here, to
# show what the circuit adds.

# %%
result = qh.solve(problem, start="random")
print(f"cost of the start {result.start_value:.4f}, of the circuit {result.circuit_value:.4f}")
qh.plots.solution(problem, result.solution)

# %% [markdown]
# The cost mixes two things, and an investor wants to see each. These are for one period between rows of
# the file, with one unit of money in each position.

# %%
for name, value in problem.measures(result.solution).items():
    print(f"{name}: {value:.4f}")

# %% [markdown]
# ## Return against risk
#
# Solving for several values of $\lambda$ traces the efficient frontier. The problem is small enough to
# also plot every portfolio that meets the budget.


# %%
def point(solution):
    measures = problem.measures(solution)
    return measures["volatility"], measures["expected return"]


every = {point(problem.decode(bits)) for bits in problem.search_space()}
results = [qh.solve(qh.read(path, budget=2, risk=risk)) for risk in (0, 0.6, 0.9, 0.95, 1)]
answers = [result.solution for result in results]
improved = sum(result.value < result.start_value for result in results)
print(f"the circuit improved on the default greedy start in {improved} of {len(results)} runs")

plt.plot(*zip(*every, strict=True), ".", color="grey", label="every portfolio")
plt.plot(*zip(*map(point, answers), strict=True), "o-", label="the answers")
plt.gca().set(xlabel="volatility", ylabel="expected return")
plt.legend()
plt.show()

# %% [markdown]
# ## What it means
#
# The answers lie on the upper left edge: no other choice has both more return and less risk. Both
# figures are estimates from past prices. The circuit improved on random starts, but eight assets are
# easy: the greedy start alone finds this frontier.
#
# [Files](../formats.md#portfolios) lists the price tables that qhybrid reads. Next, define
# [a problem and an algorithm of your own](11_your_own.md).
