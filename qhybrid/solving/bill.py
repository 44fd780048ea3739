"""The most that a dry run's forecast sends to each device under the cap, and what that will cost."""

from __future__ import annotations

from collections import Counter
from math import ceil
from typing import TYPE_CHECKING, TypeAlias

from qhybrid import devices, training
from qhybrid.support.types import Record

if TYPE_CHECKING:
    from qhybrid.devices.drivers.base import Routing

#: The largest circuit on each chip.
Routings: TypeAlias = "dict[devices.Backend, Routing]"


def under_cap(
    forecast: training.Forecast, cap: int | None, parts: training.Parts
) -> tuple[int, int]:
    """The most circuits and shots."""
    cap = cap or forecast.training + forecast.sampling
    trained, sampled = _circuits(forecast, cap)
    each = parts.backend.paid_shots, parts.sampler.paid_shots
    shots = trained * each[0] + sampled * each[1]
    return min(trained + sampled, cap), min(shots, cap * max(each))


def bill_of(
    forecast: training.Forecast, cap: int | None, parts: training.Parts, routings: Routings
) -> tuple[Record, list[str]]:
    """The fields of an `Estimate` that say what it costs, and the notes on them."""
    cap = cap or forecast.training + forecast.sampling
    circuits, lists = Counter[devices.Backend](), Counter[devices.Backend]()
    planned = (
        (forecast.training, forecast.training_jobs),
        (forecast.sampling, forecast.sampling_jobs),
    )
    backends = parts.backend, parts.sampler
    for backend, allowed, (most, jobs) in zip(
        backends, _circuits(forecast, cap), planned, strict=True
    ):
        circuits[backend] += allowed
        lists[backend] += ceil(jobs * allowed / most) if most else 0
    bills = [
        backend.bill(min(count, cap), lists[backend], routings.get(backend))
        for backend, count in circuits.items()
        if count
    ]
    costs = {}
    for name in ("qpu_seconds", "shots_price"):
        amounts = [amount for bill in bills if (amount := getattr(bill, name)) is not None]
        costs[name] = sum(amounts) if amounts else None
    return costs, list(dict.fromkeys(note for bill in bills for note in bill.notes))


def _circuits(forecast: training.Forecast, cap: int) -> tuple[int, int]:
    """For training, and for sampling. The cap always leaves one circuit for a sample."""
    sampled = min(forecast.sampling, cap)
    return min(forecast.training, cap - min(sampled, 1)), sampled
