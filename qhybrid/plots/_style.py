"""One look for all plots. Series differ in line or marker as well as in colour."""

from itertools import cycle
from typing import Any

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


def series() -> Any:
    """Endless pairs of a colour and a line style."""
    colours = cycle([BLUE, ORANGE, GREEN, RED, PURPLE, SKY, "black"])
    return zip(colours, cycle(["-", "--", "-.", ":"]), strict=False)


def new_axes(axes: Any = None, height: float = 4.0, width: float = 6.4) -> Any:
    """The given axes, or those of a new figure."""
    axes = axes or Figure((width, height), dpi=120, layout="constrained").subplots()
    axes.spines[["top", "right"]].set_visible(False)
    return axes
