# %% [markdown]
# # A study
#
# A study runs a grid of algorithms, instances and seeds. It is usually a TOML file for
# `qhybrid study`, and here a dict of the same shape. A list is an axis of the grid.

# %%
import qhybrid as qh

study = {
    "instances": [{"generator": "regular-graph", "nodes": 12, "degree": 3, "count": 3}],
    "seeds": 2,
    "algorithm": [{"name": "qaoa", "layers": [1, 2, 4], "alpha": [0.2, 1.0]}],
}
runs = qh.run_study(study, "study")
print(len(runs), "runs are in study/results.csv")

figure = qh.plots.heat_map(runs, "layers", "alpha", "optimum_probability")
figure.savefig("study_grid.png")
figure

# %% [markdown]
# Runs are named by their instance's content and their settings. So after widening the study,
# or after a crash, only the missing ones run. `workers=` or `scheduler=` would spread them out.

# %%
study["algorithm"] += [{"name": "goemans-williamson"}, {"name": "random", "samples": 1024}]
runs = qh.run_study(study, "study")
deepest = [run.result.optimum_probability for run in runs if run.row.get("layers") == 4]
print("95% interval at 4 layers: {:.2f} to {:.2f}".format(*qh.metrics.confidence_interval(deepest)))

figure = qh.plots.study(runs)
figure.savefig("study_values.png")
figure
