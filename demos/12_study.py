# %% [markdown]
# # A study
#
# One run proves little. You will run a grid of settings and instances, widen it without losing
# work, and report a result with a confidence interval.
#
# ## The question
#
# QAOA usually minimises the mean cost. With `alpha` below 1 it minimises the mean of only that share of
# its samples, the best ones. Does that make the optimum more likely?
#
# A study is usually a TOML file for `qhybrid study`, and here a dict of the same shape. A list is an
# axis of the grid.

# %%
import qhybrid as qh

study = {
    "instances": [{"generator": "regular-graph", "nodes": 12, "degree": 3, "count": 6}],
    "algorithm": [{"name": "qaoa", "layers": [1, 2, 4], "alpha": [0.2, 1.0]}],
}
runs = qh.run_study(study, "study")
print(len(runs), "runs are in study/results.csv")
qh.plots.heat_map(runs, "layers", "alpha", "optimum_probability")

# %% [markdown]
# ## Is the difference real?
#
# Some instances are easier than others, so we compare the two settings on each instance, and take a
# 95% confidence interval of the differences.

# %%
deepest = [run.row for run in runs if run.row["layers"] == 4]
chance = {(row["instance"], row["alpha"]): row["optimum_probability"] for row in deepest}
gains = [chance[name, 0.2] - chance[name, 1.0] for name, alpha in chance if alpha == 1.0]
print("alpha = 0.2 changes it by {:+.2f} to {:+.2f}".format(*qh.metrics.confidence_interval(gains)))

# %% [markdown]
# ## Widening the study
#
# Each run is stored under its instance's content, its settings and its seed. So after you add methods,
# or after a crash, only the missing runs are done. We add two classical methods, with as many samples as
# QAOA took.

# %%
study["algorithm"] += [{"name": name, "samples": 1024} for name in ("goemans-williamson", "random")]
qh.plots.study(qh.run_study(study, "study"))

# %% [markdown]
# ## What it means
#
# Depth raises the chance of the optimum, and at four layers a small `alpha` lowers it. It asks only
# that the best fifth of the samples be good, so a deep circuit has no reason to go much past 0.2.
# The last plot shows why we looked at probabilities: on twelve nodes, the best of 1,024 samples is the
# same for every setting, and guessing comes close.
#
# `workers=4` spreads a study over processes, and `scheduler=` over a cluster: see
# [Comparisons and studies](../studies.md). Next, [learn angles across graphs](13_learned_angles.md).
