# %% [markdown]
# # CBQOA, step by step
#
# You will build the circuit of G. Wang's *Classically-Boosted Quantum Optimization Algorithm* from
# its templates, and see what each of its two stages adds.
#
# QAOA begins in a superposition of all bitstrings, and so ignores whatever a classical method could
# tell it. CBQOA begins from a classical solution $z$. A quantum walk spreads $z$ over its neighbours,
# and layers then amplify the best bitstrings that the walk reached.
#
# ## A problem and a start
#
# We take a weighted 3SAT formula. The circuit minimises a *cost* $f$, which here is minus the weight
# of the satisfied clauses.

# %%
import pennylane as qml

import qhybrid as qh
from qhybrid.templates import PhaseSeparator, QuantumWalk, ReflectionMixer

problem = qh.generators.random_3sat(variables=10, clauses=100, seed=1)
start = qh.classical.best(problem, "karloff-zwick")
optimum = qh.classical.best(problem, "exact")
print(f"start {problem.value(start):.2f}, optimum {problem.value(optimum):.2f}")

# %% [markdown]
# ## Stage 1: the walk
#
# A *move* $\tau_i$ turns one bitstring into another; here it flips variable $i$. Its *gain* is how much
# it lowers the cost at the start. The walk runs for a time $t$, and takes move $i$ at the rate
#
# $$
# w_i = \mathrm{sigmoid}(\theta (f(z) - f(\tau_i z))),
# $$
#
# so it favours the moves that gain, and more so as $\theta$ grows.

# %%
bits, wires = problem.encode(start), range(problem.size)
moves = problem.moves(bits)
gains = moves.gains(problem.cost, bits)
print(gains.round(2))


def walk(params):
    return QuantumWalk(params["time"], params["theta"], moves, wires, gains)


# %% [markdown]
# ## Stage 2: the layers
#
# Call the walk's state $\lvert\psi\rangle$. Each layer gives every bitstring the phase
# $e^{-i\gamma f}$, and then applies $e^{-i\beta\lvert\psi\rangle\langle\psi\rvert}$, a partial
# reflection as in Grover's search. The whole is an ordinary QNode.


# %%
@qml.qnode(qml.device("qhybrid.qubit"))
def circuit(params):
    qml.BasisState(bits, wires)
    walk(params)
    for gamma, beta in zip(params["gamma"], params["beta"], strict=True):
        PhaseSeparator(gamma, problem, wires)
        ReflectionMixer(beta, walk(params), bits)
    return qml.probs(wires)


example = {"time": 1.0, "theta": 1.0, "gamma": [0.1], "beta": [0.1]}
print(qml.draw(circuit, decimals=None, show_matrices=False)(example))

# %% [markdown]
# ## Training
#
# We want one good sample more than a good average. So the loss is the *conditional value at risk*
# (CVaR): the mean cost of the better half of the samples. `solve` trains the walk first, and then the
# layers. Its parameters fit our own circuit, so we can look at each stage alone.

# %%
result = qh.solve(problem, qh.CBQOA(layers=3, start=start, rounds=1))
costs = problem.cost.table()
stages = {"walk": result.params | {"gamma": [], "beta": []}, "layers": result.params}
for name, params in stages.items():
    probabilities = circuit(params)
    loss, mean = qh.cvar(costs, probabilities, 0.5), -costs @ probabilities
    print(f"after the {name}: CVaR {loss:.2f}, and a sample's mean value is {mean:.2f}")
qh.plots.costs(result, problem)

# %% [markdown]
# ## What it means
#
# The walk alone moves most samples past the start, and the layers shift them further. But the layers
# can only amplify what the walk reached, so one circuit searches near one start. By default `solve`
# therefore runs several rounds, each from the best sample so far.

# %%
result = qh.solve(problem)
print(f"{result.rounds} rounds: start {result.start_value:.2f}, circuit {result.circuit_value:.2f}")

# %% [markdown]
# [CBQOA](../cbqoa.md) explains rounds, and how a large problem fits a small device. The
# [next tutorial](03_qemc.md) puts hundreds of nodes on nine qubits.
