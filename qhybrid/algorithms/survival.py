"""The widest window whose circuit survives a chip's noise."""

from bisect import bisect_left
from collections.abc import Callable, Sequence

from qhybrid import devices, training
from qhybrid.errors import TooLargeError

#: The least chance of an error-free shot. One window is judged for all, and the later ones must
#: do with the layout of the first, so this is well above the chance at which a run warns.
_LEAST_CHANCE = 0.25


def surviving_width(
    model_of: Callable[[int], "training.Model | None"],
    widest: int,
    chips: Sequence["devices.Backend"],
) -> int:
    """If no width up to ``widest`` survives, the narrowest one in which a move can be made.

    ``model_of`` gives a typical circuit of a width, or None if so narrow a window has no moves.
    """

    def is_lost(width: int) -> bool:
        model = model_of(width)
        try:
            routings = [model.on(chip).routing(settle=False) for chip in chips if model]
        except TooLargeError:
            return True
        chances = [own.error_free_probability for own in routings if own]
        return any(chance is not None and chance < _LEAST_CHANCE for chance in chances)

    if not is_lost(widest):
        return widest
    width = max(bisect_left(range(1, widest), True, key=is_lost), 1)
    return next((own for own in range(width, widest) if model_of(own)), widest)
