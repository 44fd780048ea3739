"""How a study's local workers divide the machine's GPUs among them."""

from __future__ import annotations

import multiprocessing
import os
from collections.abc import Iterable, Sequence

from qhybrid.foreign import cuda
from qhybrid.studies.tasks import Task

#: What JAX takes of a card if it is alone. The variable has two names, and JAX refuses both at once.
_JAX_SHARE = 0.75
_SHARE_VARIABLES = ("XLA_CLIENT_MEM_FRACTION", "XLA_PYTHON_CLIENT_MEM_FRACTION")


def card_settings(tasks: Iterable[Task], workers: int) -> list[dict[str, str]]:
    """The environment of each worker in turn. Left to itself, each would take most of the first card."""
    count = len(cuda.card_memories())
    if not count:
        return [{}]
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    cards = visible.split(",")[:count] if visible else list(map(str, range(count)))
    if any(map(_has_shards, tasks)):
        cards = [",".join(cards)]
    shared = {"XLA_PYTHON_CLIENT_PREALLOCATE": "false"}
    if not any(map(os.environ.get, _SHARE_VARIABLES)):
        shared[_SHARE_VARIABLES[0]] = f"{_JAX_SHARE / -(-workers // len(cards)):.4f}"
    shared = {name: os.environ.get(name) or value for name, value in shared.items()}
    return [shared | {"CUDA_VISIBLE_DEVICES": card.strip()} for card in cards]


def take_a_card(settings: Sequence[dict[str, str]]) -> None:
    """In a new worker, before JAX starts. A pool's processes have running numbers in their names."""
    number = int(multiprocessing.current_process().name.rpartition("-")[2].rpartition(":")[2])
    os.environ.update(settings[number % len(settings)])


def _has_shards(task: Task) -> bool:
    options = task.method.options
    return any(
        (options.get(f"{key}_options") or {}).get("shards")
        or getattr(getattr(options.get(key), "options", None), "shards", None)
        for key in ("device", "sample_device")
    )
