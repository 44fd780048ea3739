"""Whether another package's simulator has the memory for a circuit, known before it allocates."""

import numpy as np
from pennylane.devices import Device

from qhybrid.errors import TooLargeError
from qhybrid.foreign import cuda
from qhybrid.foreign.pennylane import is_spread_over_ranks
from qhybrid.support.limits import capped, needs_memory, planned_memory, require_memory

LIGHTNING_GPU = "lightning.gpu"
#: Local simulators that hold a dense state in the host's memory: its amplitudes are 2^(factor · qubits).
_DENSE = {
    "default.qubit": 1,
    "reference.qubit": 1,
    "lightning.qubit": 1,
    "lightning.kokkos": 1,
    "braket.local.qubit": 1,
    "default.mixed": 2,
}
#: A state, a few copies, and the observable of the adjoint method.
_COPIES = 6
#: What the host holds for each exact probability: it, its cost, its derivative, and that observable.
_BYTES_PER_PROBABILITY = 80
_WAY_OUT = "Use fewer qubits, CBQOA with a window, or the device qhybrid.qubit."


def require_room(name: str, qubits: int, dtype: object = None) -> None:
    """Refuse a state that would not fit the host."""
    if name in _DENSE:
        need = _bytes_per_amplitude(dtype) << _DENSE[name] * qubits
        require_memory(need, f"A circuit of {qubits:,} qubits on {name}", _WAY_OUT)


def require_room_on(device: Device, name: str, qubits: int, listed: int) -> None:
    """For a circuit of ``qubits``, with the exact probabilities of ``listed`` of them."""
    dtype = getattr(device, "c_dtype", None)
    if name.startswith("lightning.") and device.wires is not None:
        qubits = len(device.wires)  # it holds the idle ones too
    require_room(name, qubits, dtype)
    if name == LIGHTNING_GPU and not is_spread_over_ranks(device):
        need, room = _bytes_per_amplitude(dtype) << qubits, _card_memory()
        if room is not None and need > room:
            raise TooLargeError(
                f"A circuit of {qubits:,} qubits on the card of {name} {needs_memory(need, room)}. "
                + _WAY_OUT
            )
    if name not in _DENSE and not name.startswith("qhybrid."):
        job = f"Listing the probabilities of {listed:,} qubits on {name}"
        require_memory(_BYTES_PER_PROBABILITY << listed, job, "Give shots, or use fewer qubits.")


def widest_on_the_card(dtype: object, *, is_exact: bool) -> int | None:
    """The most qubits that ``lightning.gpu`` has room for; None if no card is known."""
    if (room := _card_memory()) is None:
        return None
    states = room / _bytes_per_amplitude(dtype)
    if is_exact:  # with a margin for what the process takes in the meantime
        states = min(states, 0.8 * planned_memory() / _BYTES_PER_PROBABILITY)
    return max(int(states).bit_length() - 1, 1)


def _card_memory() -> float | None:
    """Lightning takes the first."""
    return capped(memories[0]) if (memories := cuda.card_memories()) else None


def _bytes_per_amplitude(dtype: object) -> int:
    return _COPIES * (8 if dtype is np.complex64 else 16)
