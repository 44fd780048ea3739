"""Plots of one result."""

from itertools import groupby
from typing import cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qhybrid.costs.cost import Cost
from qhybrid.costs.problem import Problem
from qhybrid.devices.outcomes import as_rows
from qhybrid.errors import TooLargeError
from qhybrid.plots import answers
from qhybrid.plots.style import BLUE, GREEN, GREY, ORANGE, RED, new_axes, new_figure, series
from qhybrid.solving.result import Result
from qhybrid.support.types import Array, Params, Record
from qhybrid.training.models.model import Model
from qhybrid.training.models.readout import Register, SampleReadout

_BINS = 40


def training(result: Result, *, axes: Axes | None = None) -> Figure:
    """The loss at each step, with a line for each stage; for several rounds, their best values.

    Each round has a loss of its own, so their losses cannot be compared.

    >>> import qhybrid as qh
    >>> problem = qh.generators.regular_graph(6)
    >>> result = qh.solve(problem, qh.QAOA(layers=1), steps=3)
    >>> figure = qh.plots.training(result)
    """
    if sum(value is not None for value in result.round_values) > 1:
        return _by_round(result, new_axes(axes))
    axes = new_axes(axes)
    styles = series()
    done = 0
    seen: Record = {}
    for (stage, _), steps in groupby(result.history, lambda step: step[:2]):
        losses = [step.loss for step in steps]
        label = None if stage in seen else stage
        colour, line = seen[stage] = seen.get(stage) or next(styles)
        axes.plot(done + 1 + np.arange(len(losses)), losses, line, color=colour, label=label)
        done += len(losses)
    if len(seen) > 1:
        axes.legend(frameon=False, fontsize=8)
    if not seen:
        axes.text(0.5, 0.5, "nothing was trained", ha="center", transform=axes.transAxes)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    rounds = f", {result.rounds} rounds" if result.rounds > 1 else ""
    axes.set(xlabel="step", ylabel="loss", title=f"Training of {result.algorithm}{rounds}")
    return axes.figure


def _by_round(result: Result, axes: Axes) -> Figure:
    values = np.array(result.round_values, float)
    numbers = 1 + np.arange(len(values))
    # A result does not say its sense, but its circuit's value is the best of these.
    gaps = np.abs(values - (result.circuit_value or 0))
    closest = np.fmin.accumulate(gaps)
    best = values[np.maximum.accumulate(np.where(gaps == closest, numbers - 1, 0))]
    axes.plot(numbers, values, ".", color=ORANGE, label="best sample of the round")
    axes.step(numbers, best, where="post", color=BLUE, label="best so far")
    for place, number in enumerate(result.restarts):
        label = None if place else "new classical start"
        axes.axvline(number - 0.5, color=GREY, linestyle=":", linewidth=1, label=label, zorder=0)
    axes.legend(fontsize=8, framealpha=0.85, edgecolor="none")
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.set(xlabel="round", ylabel="value", title=f"Rounds of {result.algorithm}")
    return cast(Figure, axes.figure)


def _distributions(result: Result, problem: Problem) -> list[tuple[str, str, Array, Array]]:
    """Rows of a name, a colour, costs and their probabilities."""
    guesses = problem.random_bits(
        np.random.default_rng(0), int(np.clip(2**22 / problem.size, 200, 20_000))
    )
    rows = [
        ("random guesses", GREY, problem.cost(guesses), problem.feasible(guesses) / len(guesses))
    ]
    sign = -1 if problem.maximise else 1
    decoded = np.array([sign * step.value for step in result.history if step.value is not None])
    if len(decoded):
        return [
            *rows,
            ("decoded during training", BLUE, decoded, np.full(len(decoded), 1 / len(decoded))),
        ]
    try:
        model = result.model(problem)
        is_of_a_part = model.problem.fingerprint() != result.fingerprint
        if is_of_a_part or not isinstance(model.readout, SampleReadout):
            return rows
    except TooLargeError:
        return rows + _from_counts(result, Register.of(problem))
    drawn = _from_counts(result, model.readout.register)
    try:
        after = _histogram(model, model.readout.register.cost, result.params)
    except TooLargeError:  # it has no state, or ran on a wider device than can be simulated
        return rows + drawn
    if drawn and _sampling_device(result) != "qhybrid.qubit":
        return [*rows, ("the circuit without noise", ORANGE, *after), *drawn]
    if result.start is not None and all(
        np.size(result.params.get(k, ())) for k in ("gamma", "beta")
    ):
        blank = {name: 0 * result.params[name] for name in ("gamma", "beta")}
        before = _histogram(model, model.readout.register.cost, result.params | blank)
        rows.append(("before the layers", ORANGE, *before))
    return [*rows, ("after the circuit", BLUE, *after)]


def _sampling_device(result: Result) -> str:
    return result.sample_device or result.device


def _from_counts(result: Result, register: Register) -> list[tuple[str, str, Array, Array]]:
    if not result.counts or len(next(iter(result.counts))) != register.cost.size:
        return []
    bits, times = as_rows(result.counts)
    mass = register.feasible(bits) * times / times.sum()
    return [("after the circuit", BLUE, register.cost(bits), mass)]


def _histogram(model: Model, cost: Cost, params: Params) -> tuple[Array, Array]:
    levels, mass = model.histogram(params, cost.varying, feasible_only=True)
    return levels + cost.offset, mass


def costs(result: Result, problem: Problem, *, axes: Axes | None = None) -> Figure:
    """The values of feasible samples before and after the circuit, with start and optimum marked.

    The circuit is the one that found the answer, simulated again. Where another device sampled it,
    or no state fits, the result's own samples are shown. If it has none, the circuit's mean and its
    answer are marked.

    >>> import qhybrid as qh
    >>> problem = qh.generators.regular_graph(6)
    >>> result = qh.solve(problem, qh.QAOA(layers=1), steps=3)
    >>> figure = qh.plots.costs(result, problem)
    """
    axes = new_axes(axes)
    sign = -1 if problem.maximise else 1
    rows = _distributions(result, problem)
    values = sign * np.concatenate([costs[mass > 1e-6] for _, _, costs, mass in rows])
    low, high = (values.min(), values.max()) if len(values) else (0.0, 0.0)
    # Whole values get bins of a whole width, or some bins would hold more of them than others.
    whole = np.allclose(values, values.round()) or low == high
    width = np.ceil((high - low + 1) / _BINS) if whole else (high - low) / _BINS
    edges = (
        low - (0.5 if whole else width / 2) + width * np.arange(int((high - low) / width + 0.5) + 2)
    )
    for name, colour, levels_of_row, mass in rows:
        look = {"fill": True, "alpha": 0.4} if colour == GREY else {"linewidth": 1.8}
        heights = np.histogram(sign * levels_of_row, edges, weights=mass)[0]
        axes.stairs(
            heights,
            edges,
            color=colour,
            label=name,
            linestyle="--" if colour == ORANGE else "-",
            **look,
        )
    mean = result.expected_value if result.feasible_value is None else result.feasible_value
    marks = (
        (
            "classical start",
            None if result.start_feasible is False else result.start_value,
            RED,
            ":",
        ),
        ("optimum", result.optimum, GREEN, "-."),
        # These stand in for a distribution that cannot be had.
        ("the circuit's mean", mean if len(rows) == 1 else None, ORANGE, "--"),
        ("its answer", result.circuit_value if len(rows) == 1 else None, BLUE, "-"),
    )
    for name, value, colour, line in marks:
        if value is not None:
            axes.axvline(value, color=colour, linestyle=line, label=name)
    axes.legend(frameon=False, fontsize=8)
    axes.xaxis.set_major_locator(MaxNLocator(5))
    device = _sampling_device(result)
    title = "The circuit's samples" + ("" if device == "qhybrid.qubit" else f" on {device}")
    axes.set(xlabel=problem.objective, ylabel="probability", title=title)
    return axes.figure


def summary(result: Result, problem: Problem) -> Figure:
    """`training`, `costs` and `solution` side by side, as ``--plot`` saves them.

    >>> import qhybrid as qh
    >>> problem = qh.generators.regular_graph(6)
    >>> result = qh.solve(problem, qh.QAOA(layers=1), steps=3)
    >>> figure = qh.plots.summary(result, problem)
    """
    figure = new_figure(13, 4)
    panels = figure.subplots(1, 2 + (result.solution is not None))
    training(result, axes=panels[0])
    costs(result, problem, axes=panels[1])
    if result.solution is not None:
        answers.solution(problem, result.solution, axes=panels[2])
    return figure
