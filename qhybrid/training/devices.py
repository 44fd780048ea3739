"""The two devices of a run: the one that trains, and the one that is sampled."""

from dataclasses import dataclass
from functools import partial
from typing import Self

from qhybrid.devices.backend import Backend
from qhybrid.devices.opening import MIXED
from qhybrid.devices.room import LIGHTNING_GPU
from qhybrid.simulator.thresholds import NARROW_DENSITY, NARROW_TRAJECTORY
from qhybrid.support.types import Record
from qhybrid.training.request import Request


@dataclass(frozen=True)
class DeviceSummary:
    """What a search may know of one of its run's devices."""

    #: Its name in PennyLane.
    name: str
    #: The samples of each circuit; None for exact probabilities.
    shots: int | None
    #: The number of wires, if the user fixed it.
    width: int | None
    #: Whether it is ``qhybrid.qubit``, which applies templates whole and has no noise.
    is_own: bool
    #: The width beyond which training on it is very slow, if that is below a state vector's.
    quick_width: int | None = None
    #: For ``lightning.gpu``: the most qubits that its card has room for, if that is known.
    card_width: int | None = None

    @classmethod
    def of(cls, backend: Backend, decided: Record | None = None) -> Self:
        """``decided`` keeps the card's width, so that a run resumes on another card as it began."""
        quick = NARROW_DENSITY if backend.shots is None else NARROW_TRAJECTORY
        limit = quick if backend.name == MIXED else None
        card = None
        if backend.name == LIGHTNING_GPU:
            widths = ({} if decided is None else decided).setdefault("card widths", {})
            card = widths.setdefault(
                "sampled" if backend.shots else "exact", backend.widest_on_the_card()
            )
        return cls(
            backend.name, backend.shots, backend.width, backend.applies_templates, limit, card
        )


def open_devices(request: Request) -> tuple[Backend, Backend]:
    """They share one ledger, and are one object if the request names no other to sample on."""
    make = partial(Backend, seed=int(request.seed), work_wires=request.work_wires, approximate=True)
    options = request.device_options
    backend = make(request.device, request.shots, options, request.gradient.lower())
    device, shots = request.sample_device, request.sample_shots
    if device is None and shots is None:
        return backend, backend
    if device is None:
        device = request.device
        options = {key: value for key, value in (options or {}).items() if key != "shots"}
    else:
        options = request.sample_device_options
        if shots is None and "shots" not in (options or {}):
            shots = request.shots or (request.device_options or {}).get("shots")  # type: ignore[assignment]
    sampler = make(device, shots, options, ledger=backend.ledger)
    if backend.driver.routes and device == request.device and sampler.record() == backend.record():
        sampler.driver = backend.driver  # the same chip keeps its layout and its batch
    return backend, sampler
