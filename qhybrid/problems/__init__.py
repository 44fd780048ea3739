"""What is optimised: cost, feasibility, moves, and bits to and from the user's labels."""

# Importing a problem registers it.
from qhybrid.problems import (  # noqa: F401
    cuts,
    ising,
    knapsack,
    maxsat,
    portfolio,
    qubo,
    sets,
    tsp,
)
