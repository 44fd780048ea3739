"""One look for all plots. Series differ in line or marker as well as in colour."""

import io
from collections.abc import Iterator
from itertools import cycle
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay distinct under colour blindness.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
)
GREY = "#999999"


def series() -> Iterator[tuple[str, str]]:
    """Endless pairs of a colour and a line style."""
    colours = cycle([BLUE, ORANGE, GREEN, RED, PURPLE, SKY, "black"])
    return zip(colours, cycle(["-", "--", "-.", ":"]), strict=False)


class _Shown(Figure):
    """A figure that notebooks display without pyplot, whose global state a library should avoid."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def new_figure(width: float, height: float) -> Figure:
    return _Shown((width, height), dpi=110, layout="constrained")


def new_axes(axes: Axes | None = None, height: float = 4.0, width: float = 6.4) -> Any:
    """The given axes, or those of a new figure."""
    axes = axes or new_figure(width, height).subplots()
    axes.spines[["top", "right"]].set_visible(False)
    return axes
