"""A solution, drawn in the way that suits its problem."""

from functools import singledispatch

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from qhybrid.costs.problem import Problem
from qhybrid.plots.style import BLUE, GREY, ORANGE, RED, new_axes
from qhybrid.problems.cuts import MaxCut
from qhybrid.problems.portfolio import Portfolio
from qhybrid.problems.sets import Clique, IndependentSet, VertexCover
from qhybrid.problems.tsp import TSP
from qhybrid.support.text import for_plot, number
from qhybrid.support.types import Array, Bits, Solution

_MOST_NAMED = 60
_MOST_LAID_OUT = 400


def solution(problem: Problem, solution: Solution, *, axes: Axes | None = None) -> Figure:
    """The cut, the set, the tour, the positions, the problem's own drawing, or else the bits.

    >>> import qhybrid as qh
    >>> figure = qh.plots.solution(qh.generators.regular_graph(6), [0, 2, 3])
    """
    axes = new_axes(axes)
    if type(problem).draw is Problem.draw:
        _draw(problem, problem.encode(solution), axes)
    else:
        problem.draw(solution, axes)
    measures = ", ".join(
        f"{name} {value:.3g}" for name, value in problem.measures(solution).items()
    )
    title = measures or f"{problem.objective}: {number(problem.value(solution))}"
    axes.set_title(title[:1].upper() + title[1:])
    return axes.figure


def _bars(problem: Problem, heights: Array, axes: Axes) -> None:
    axes.bar(range(len(heights)), heights, color=np.where(heights < 0, ORANGE, BLUE))
    axes.axhline(0, color="black", linewidth=0.8)
    if len(heights) <= _MOST_NAMED:
        upright = len(heights) > 20 or any(len(str(label)) > 3 for label in problem.labels)
        axes.set_xticks(
            range(len(heights)), map(for_plot, problem.labels), rotation=90 * upright, fontsize=8
        )


def _name(problem: Problem, points: Array, axes: Axes) -> None:
    if len(points) <= _MOST_NAMED:
        for label, point in zip(problem.labels, points, strict=True):
            axes.annotate(for_plot(label), point, (5, 5), textcoords="offset points", fontsize=8)
    axes.margins(0.1)
    axes.set_axis_off()


@singledispatch
def _draw(problem: Problem, bits: Bits, axes: Axes) -> None:
    if len(problem.labels) != problem.size:  # the labels are not those of the bits
        problem.draw(problem.decode(bits), axes)
        return
    _bars(problem, bits.astype(int), axes)
    axes.set(xlabel="variable", ylabel="bit", yticks=[0, 1])


@_draw.register
def _(problem: Portfolio, bits: Bits, axes: Axes) -> None:
    _bars(problem, np.array(list(problem.decode(bits).values())), axes)
    axes.set(xlabel="asset", ylabel="position", ylim=(-1.1, 1.1))
    axes.set_yticks([-1, 0, 1], ["short", "none", "long"])


@_draw.register
def _(problem: TSP, bits: Bits, axes: Axes) -> None:
    # The problem holds only distances, so the map is their classical multidimensional scaling.
    squares = ((problem.distances + problem.distances.T) / 2) ** 2
    centring = np.eye(len(squares)) - 1 / len(squares)
    values, vectors = np.linalg.eigh(-centring @ squares @ centring / 2)
    points = np.pad(vectors * np.sqrt(values.clip(0)), ((0, 0), (1, 0)))[:, :-3:-1]
    tour = problem.tours_of(bits)
    axes.plot(*points[[*tour, tour[0]]].T, "o-", color=BLUE, markersize=4)
    axes.set_aspect("equal")
    _name(problem, points, axes)


def _graph(
    problem: MaxCut | IndependentSet | VertexCover | Clique,
    bits: Bits,
    axes: Axes,
    marked: Array,
    names: tuple[str, str, str],
) -> None:
    ends = problem.simple_graph.ends
    if problem.size <= _MOST_LAID_OUT:
        graph = nx.empty_graph(problem.size)
        graph.add_edges_from(ends.tolist())
        points = np.array(list(nx.spring_layout(graph, seed=0).values()))
    else:  # a layout would take long and show nothing, so each side is a cloud
        points = np.random.default_rng(0).random((problem.size, 2)) + np.outer(bits, [1.5, 0])
    width = float(np.clip(60 / max(len(ends), 1), 0.02, 1.5))
    axes.add_collection(
        LineCollection(
            list(points[ends[~marked]]), colors=GREY, linewidths=width / 1.5, linestyles="--"
        )
    )
    axes.add_collection(LineCollection(list(points[ends[marked]]), colors=RED, linewidths=width))
    if marked.any():
        axes.plot([], [], color=RED, label=names[2])
    size = float(np.clip(1500 / problem.size, 3, 70))
    for bit, colour, marker in ((1, BLUE, "s"), (0, ORANGE, "o")):
        x, y = points[bits == bit].T
        axes.scatter(x, y, size, colour, marker=marker, zorder=2, label=names[1 - bit])
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3, frameon=False, fontsize=8)
    _name(problem, points, axes)


@_draw.register
def _(problem: MaxCut, bits: Bits, axes: Axes) -> None:
    first, second = bits[problem.simple_graph.ends.T]
    _graph(problem, bits, axes, first != second, ("side 1", "side 0", "cut edge"))


@_draw.register
def _(problem: IndependentSet | VertexCover | Clique, bits: Bits, axes: Axes) -> None:
    inside = np.logical_and(*bits[problem.simple_graph.ends.T])
    _graph(problem, bits, axes, inside, ("chosen", "not chosen", "edge within the set"))
