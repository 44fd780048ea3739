"""A model's loss over two of its parameters."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qhybrid.errors import InputError
from qhybrid.foreign.jax import double_precision
from qhybrid.plots.style import RED, new_axes
from qhybrid.support.checks import finite_array, unknown, whole_number
from qhybrid.support.types import Array, Params
from qhybrid.training.models.model import Model

#: A parameter's name, and then its index in that array.
Entry = str | tuple[str | int, ...]

#: By default an axis reaches this many of a parameter's typical sizes to each side.
_REACH = 3
_SYMBOLS = {"gamma": "γ", "beta": "β", "theta": "θ", "omega": "ω"}


def landscape(
    model: Model,
    params: Params,
    x: Entry | None = None,
    y: Entry | None = None,
    *,
    x_range: Sequence[float] | None = None,
    y_range: Sequence[float] | None = None,
    points: int = 50,
    axes: Axes | None = None,
) -> Figure:
    """The loss over two parameters, with the others as in ``params``, and that point marked.

    It runs ``points``² circuits on the model's device.

    Args:
        x: A name with an index, such as ``("gamma", 1)``. A name alone means its first entry. By
            default the first γ, or the model's first parameter.
        y: Likewise; by default the first β, or the next parameter.
        x_range: The lowest and the highest value. By default, a few typical sizes around the point.
        y_range: Likewise.
        points: The values on each axis.

    >>> import qhybrid as qh
    >>> model = qh.QAOA(layers=1).build(qh.generators.regular_graph(6))
    >>> figure = qh.plots.landscape(model, model.init(), points=10)
    """
    params = model.checked(params)
    across, up = _entries(params, x, y)
    count = whole_number("points", points, 2)
    centre = [float(params[name][index]) for name, index in (across, up)]
    xs = _values("x_range", x_range, centre[0], model.units.get(across[0], 1.0), count)
    ys = _values("y_range", y_range, centre[1], model.units.get(up[0], 1.0), count)

    def moved(x_value: float, y_value: float) -> Params:
        point = params | {name: params[name].copy() for name in (across[0], up[0])}
        point[across[0]][across[1]] = x_value
        point[up[0]][up[1]] = y_value
        return point

    with double_precision():
        rows = ([moved(x_value, y_value) for x_value in xs] for y_value in ys)
        losses = [
            [at.loss for at in model.runner.losses(model.readout.loss, row, 1.0)] for row in rows
        ]
    axes = new_axes(axes, height=4.6)
    mesh = axes.pcolormesh(xs, ys, np.array(losses) + model.readout.offset, cmap="viridis")
    axes.figure.colorbar(
        mesh, ax=axes, label="loss" if model.runner.is_loss_exact else "loss, an estimate"
    )
    axes.plot(
        *centre, "X", color=RED, markeredgecolor="white", markersize=11, label="the given point"
    )
    axes.legend(fontsize=8, loc="upper right")
    axes.set(xlabel=_label(*across), ylabel=_label(*up), title="Loss landscape")
    return axes.figure


Place = tuple[str, tuple[int, ...]]


def _entries(params: Params, x: Entry | None, y: Entry | None) -> tuple[Place, Place]:
    names = sorted(params, key=lambda name: name not in ("gamma", "beta"))
    # The first entry of each array comes before any second one.
    places = [
        (name, tuple(map(int, np.unravel_index(number, params[name].shape))))
        for number, name in product(range(2), names)
        if number < params[name].size
    ]
    given = [None if entry is None else _place(params, entry) for entry in (x, y)]
    if len(places) < 2 or (given[0] is not None and given[0] == given[1]):
        raise InputError("A landscape needs two different parameters.")
    across = given[0] or next(place for place in places if place != given[1])
    others = [place for place in places if place != across]
    # With γ of a later layer across, β is a better partner than the first γ.
    return across, given[1] or min(others, key=lambda place: place[0] == across[0])


def _place(params: Params, entry: Entry) -> Place:
    name, *index = (entry,) if isinstance(entry, str) else entry
    if name not in params:
        raise unknown("parameter", name, params)
    shape = params[str(name)].shape
    place = tuple(whole_number("An index", number) for number in index) or (0,) * len(shape)
    if len(place) != len(shape) or any(map(int.__ge__, place, shape)):
        raise InputError(f"{name} has the shape {shape}, so it has no entry {place}.")
    return str(name), place


def _values(
    name: str, span: Sequence[float] | None, centre: float, unit: float, count: int
) -> Array:
    if span is None:
        return centre + _REACH * abs(unit) * np.linspace(-1, 1, count)
    ends = finite_array(name, span, 1)
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise InputError(f"{name} is a lowest and a highest value, not {span!r}.")
    return np.linspace(ends[0], ends[1], count)


def _label(name: str, index: tuple[int, ...]) -> str:
    return _SYMBOLS.get(name, name) + (str(list(index)) if index else "")
