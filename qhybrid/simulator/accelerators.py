"""JAX's devices: which of them hold a state, and how much memory they have."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from numbers import Integral
from typing import Any

import jax

from qhybrid.errors import InputError
from qhybrid.support.limits import capped, planned_memory

#: One of JAX's devices.
Card = Any


def has_accelerator() -> bool:
    return jax.default_backend() != "cpu"


def cards_of(shards: Sequence[int]) -> tuple[Card, ...]:
    """The devices with those numbers; without any, this process's first."""
    by_number = {card.id: card for card in jax.devices()} if shards else {}
    return tuple(by_number[number] for number in shards) or (jax.local_devices()[0],)


def checked_shards(shards: object) -> tuple[int, ...]:
    """From a count or a list of devices to their numbers, which unlike them can be pickled."""
    known = jax.devices()
    if isinstance(shards, Integral) and not isinstance(shards, bool) and int(shards) > 0:
        if int(shards) > len(known):
            raise InputError(
                f"shards is {shards}, but JAX has only {len(known)} of its {known[0].platform} devices. "
                "Ask for fewer. To try shards on a processor, set JAX_NUM_CPU_DEVICES before JAX starts."
            )
        shards = known[: int(shards)]
    listed = list(shards) if isinstance(shards, list | tuple) else []
    if not listed or any(card not in known for card in listed) or len(set(listed)) < len(listed):
        raise InputError(
            f"shards must be a number, or distinct entries of jax.devices(), not {shards!r}."
        )
    if len(listed).bit_count() > 1:
        raise InputError(
            f"Each qubit halves a state, so shards must be a power of two, not {len(listed)}."
        )
    if len({card.process_index for card in listed}) < jax.process_count():
        raise InputError(
            "Every process runs the circuit, so each needs a shard. Give all of jax.devices()."
        )
    return tuple(card.id for card in listed)


def memory_of_each(cards: Sequence[Card]) -> float:
    """The bytes that each may take. Devices that are cores of the host share its memory."""
    local = [card for card in cards if card.process_index == jax.process_index()]
    limits = [(card.memory_stats() or {}).get("bytes_limit", 0) for card in local]
    return capped(min(limits)) if all(limits) else planned_memory() / len(local)


def described(cards: Sequence[Card]) -> str:
    first = cards[0]
    name = f"{first.platform} device" + ("s" if len(cards) > 1 else "")
    kind = "" if first.device_kind == first.platform else f" ({first.device_kind})"
    return f"JAX's {name} {', '.join(str(card.id) for card in cards)}{kind}"


@contextmanager
def small_work_on_the_host() -> Iterator[None]:
    """JAX then computes on the processor, apart from what was put on a card.

    An optimiser's update or a small circuit's loss is done before a card has been sent its numbers.
    """
    try:
        host = jax.local_devices(backend="cpu")[0]
    except RuntimeError:  # the user has left that platform out
        yield
        return
    with jax.default_device(host):
        yield
