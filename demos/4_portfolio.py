# %% [markdown]
# # A portfolio
#
# From a price history we choose a long, a short or no position in each asset, so that the
# positions sum to a budget. The shipped prices are simulated.

# %%
import qhybrid as qh

path = qh.sample_path("prices.csv")
problem = qh.read(path, budget=2, risk=0.6)
print(problem, *problem.notes, sep="\n")

# %% [markdown]
# CBQOA's moves swap positions, so every draw meets the budget and no penalty is needed. They
# also keep the number of short bits, so `solve` takes a start for each number. The starts are
# random here, to show what the circuit adds.

# %%
result = qh.solve(problem, start="random")
print(
    f"start {result.start_value:.5f}, circuit {result.circuit_value:.5f}, optimum {result.optimum:.5f}"
)
figure = qh.plots.summary(result, problem)
figure.savefig("portfolio.png")
figure

# %% [markdown]
# `risk` trades return against variance. Without shorts, an asset takes one qubit.

# %%
for risk in (0.0, 0.6, 1.0):
    result = qh.solve(qh.read(path, budget=3, risk=risk, long_only=True))
    print(f"risk {risk}:", *(asset for asset, position in result.solution.items() if position))
