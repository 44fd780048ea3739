"""A run on a chip: one layout throughout, and a warning before shots are spent on noise."""

import warnings
from collections.abc import Sequence
from weakref import WeakSet

from qhybrid.devices.backend import Backend
from qhybrid.devices.circuit import Circuit
from qhybrid.errors import QHybridWarning
from qhybrid.training.journal import Journal
from qhybrid.training.model import Model

#: Below this chance of an error-free shot, a circuit's output is mostly noise.
_LEAST_CHANCE = 0.1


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

    def notes(self) -> list[str]:
        layouts = {tuple(own.driver.chosen.get("layout") or ()): own.name for own in self.backends}
        placed = [
            f"on {name}, the wires began on the qubits {' '.join(map(str, layout))}"
            for layout, name in layouts.items()
            if layout
        ]
        return [*placed, self._warning] if self._warning else placed
