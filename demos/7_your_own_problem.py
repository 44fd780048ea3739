# %% [markdown]
# # Your own problem
#
# We colour a wheel of six regions with four colours, so that few neighbours match. A bit says
# that a region has a colour, and the cost is a polynomial in the bits.

# %%
from itertools import combinations, product

import networkx as nx

import qhybrid as qh

wheel, colours = nx.wheel_graph(6), ["red", "green", "blue", "gold"]
labels = [f"{region} {colour}" for region, colour in product(wheel, colours)]
cost = {(f"{a} {colour}", f"{b} {colour}"): 1 for (a, b), colour in product(wheel.edges, colours)}

# %% [markdown]
# Each region has exactly one colour. Rather than penalise other strings, we give moves that
# cannot leave the feasible set: swap two colour bits of one region. qhybrid checks the moves
# against the constraints, and simulates the 4^6 feasible strings rather than 2^24.

# %%
one_colour = [{f"{region} {colour}": 1 for colour in colours} | {(): -1} for region in wheel]
moves = [
    qh.Swap(4 * region + a, 4 * region + b)
    for region in wheel
    for a, b in combinations(range(4), 2)
]
problem = qh.CustomProblem(
    cost,
    labels=labels,
    moves=moves,
    constraints=one_colour,
    start=[f"{region} red" for region in wheel],
)

result = qh.solve(problem, start=[f"{region} red" for region in wheel])
print(f"from {result.start_value:g} clashes to {result.circuit_value:g}:", result.solution)
figure = qh.plots.summary(result, problem)
figure.savefig("own_problem.png")
figure

# %% [markdown]
# Every algorithm that can handle the problem now does.

# %%
for row in qh.compare(problem, ["gm-qaoa", "alternating-qaoa", "qemc"]):
    print(f"{row.method:18}", row.error or row.value)
