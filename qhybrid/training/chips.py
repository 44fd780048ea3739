"""A run on a chip: one layout throughout, and a warning before shots are spent on noise."""

import warnings
from bisect import bisect_left
from collections.abc import Callable, Sequence
from weakref import WeakSet

from qhybrid.devices.backend import Backend
from qhybrid.devices.circuit import Circuit
from qhybrid.errors import QHybridWarning, TooLargeError
from qhybrid.training.journal import Journal
from qhybrid.training.model import Model

#: Below this chance of an error-free shot, a circuit's output is mostly noise.
_LEAST_CHANCE = 0.1
#: What a window should keep. One is judged for all, and the later ones must do with the layout of the
#: first, so this is well above the chance at which a run warns.
_WANTED_CHANCE = 0.25


def noise_warning(chance: float | None) -> str | None:
    """What to tell of a circuit with that chance of an error-free shot, if anything."""
    if chance is None or chance >= _LEAST_CHANCE:
        return None
    return (
        f"an estimated {100 * chance:.2g}% of the shots will be free of errors, so the output will "
        "be mostly noise. Use fewer layers or a narrower window (--window auto chooses one for "
        "CBQOA and QAOA), or leave the device spare qubits for work wires"
    )


class Chips:
    """Those of a run's devices that a vendor's transpiler routes for."""

    def __init__(self, backends: Sequence[Backend], journal: Journal) -> None:
        self.backends = [backend for backend in dict.fromkeys(backends) if backend.driver.routes]
        self._seen = WeakSet[Circuit]()
        self._warning: str | None = None
        self._decided = journal.decided
        for number, backend in enumerate(self.backends):
            backend.driver.chosen = journal.decided.setdefault(f"chip {number}", {})

    def admit(self, model: Model) -> None:
        """Route a circuit before any part of it runs. The first one chooses the layout."""
        if not self.backends or self._warning or model.circuit in self._seen:
            return
        self._seen.add(model.circuit)
        for backend in self.backends:
            routing = model.on(backend).routing()
            message = noise_warning(routing.error_free_probability if routing else None)
            if message and not self._warning:
                self._warning = f"on {backend.name}, {message}"
        if self._warning:
            warnings.warn(f"O{self._warning[1:]}.", QHybridWarning, stacklevel=2)

    def usable_width(self, model_of: Callable[[int], Model | None], widest: int) -> int | None:
        """The widest window that is likely enough to meet no error, chosen once for the whole run.

        If no width up to ``widest`` is, it is the narrowest for which ``model_of`` gives a model.
        """
        if not self.backends:
            return None
        if "window" not in self._decided:
            self._decided["window"] = self._search_width(model_of, widest)
        return self._decided["window"]

    def _search_width(self, model_of: Callable[[int], Model | None], widest: int) -> int:
        def is_too_noisy(width: int) -> bool:
            model = model_of(width)
            try:
                routings = [model.on(chip).routing(settle=False) for chip in self.backends if model]
            except TooLargeError:
                return True
            chances = [routing.error_free_probability for routing in routings if routing]
            return any(chance is not None and chance < _WANTED_CHANCE for chance in chances)

        if not is_too_noisy(widest):
            return widest
        usable = max(bisect_left(range(1, widest), True, key=is_too_noisy), 1)
        return next((width for width in range(usable, widest) if model_of(width)), widest)

    def notes(self) -> list[str]:
        layouts = {
            tuple(chip.driver.chosen.get("layout") or ()): chip.name for chip in self.backends
        }
        placed = [
            f"on {name}, the wires began on the qubits {' '.join(map(str, layout))}"
            for layout, name in layouts.items()
            if layout
        ]
        return [*placed, self._warning] if self._warning else placed
