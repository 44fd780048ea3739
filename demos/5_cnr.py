# %% [markdown]
# # CNR: a tournament of registers
#
# CNR compares two registers by phase estimation and keeps the cheaper string. With p levels,
# 2^p registers play a knock-out tournament. Nothing is trained. At best this equals taking the
# best of 2^p random draws, at 2^p times the qubits.

# %%
import numpy as np

import qhybrid as qh

small = qh.generators.gaussian_ising(spins=3)
algorithm = qh.CNR(levels=1, precision=4)
by_gates = algorithm.build(small, device="lightning.qubit").qnode({})
by_model = algorithm.build(small).qnode({})
print("gates and model differ by", np.abs(by_gates - by_model).max())

# %% [markdown]
# `qhybrid.qubit` runs an exact model on one register, so thousands of qubits take no time.
# With few ancillas the comparator errs on close costs, and the circuit falls behind the ideal.

# %%
problem = qh.generators.gaussian_ising(spins=10)
result = qh.solve(problem, qh.CNR(levels=9), samples=1)
print(f"{result.qubits} qubits draw the optimum with probability {result.optimum_probability:.3f}")
figure = qh.plots.cnr_levels(problem, qh.CNR(levels=9, precision=5), error=0.05)
figure.savefig("cnr.png")
figure

# %% [markdown]
# The registers may also hold a warm start, which trains through the model.

# %%
for initial in ("uniform", "walk"):
    result = qh.solve(problem, qh.CNR(levels=3, initial=initial))
    print(
        f"{initial}: start {result.start_value}, optimum drawn with {result.optimum_probability:.3f}"
    )
