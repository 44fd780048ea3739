"""Private names of PennyLane 0.45 and its Lightning devices. Importing this file does not import it."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from operator import attrgetter
from typing import Any

import numpy as np

#: The type that was asked of ``qml.sample``, or None.
dtype_of_samples = attrgetter("_dtype")
#: The bond dimension and the weight at which ``lightning.tensor`` truncates.
truncation_of = attrgetter("_max_bond_dim", "_cutoff")
#: The attributes that shape the output of a Lightning device.
LIGHTNING_SETTINGS = ("_c_dtype", "_mcmc", "_kernel_name", "_num_burnin")


def parts_of_operator(value: Any) -> Any:
    """Its parameters and all else that it is made from; None if it is no operator or measurement."""
    return value._flatten() if hasattr(value, "_flatten") and hasattr(value, "wires") else None


def fresh_copy(gate: Any) -> Any:
    """Unlike a plain copy, it joins the circuit that is being recorded."""
    return gate._unflatten(*gate._flatten())


def regrouped(hamiltonian: Any, weights: list[Any], terms: list[Any]) -> Any:
    """With other weights and terms, and the groups of commuting terms that it has already found."""
    return type(hamiltonian)(weights, terms, _grouping_indices=hamiltonian.grouping_indices)


def set_original_device(transformed: Any, device: Any) -> None:
    transformed._original_device = device


@contextmanager
def reseeded(device: Any, seed: int) -> Iterator[None]:
    """Within it, the draws of a simulator that has a generator or a key are a function of ``seed``."""
    rng, key = getattr(device, "_rng", None), getattr(device, "_prng_key", None)
    # In place, because Lightning's state vector holds the same generator.
    source = rng.bit_generator if isinstance(rng, np.random.Generator) else None
    if source is not None:
        state, source.state = source.state, type(source)(seed).state
    if key is not None:
        device._prng_key = importlib.import_module("jax").random.PRNGKey(seed)
    try:
        yield
    finally:
        if source is not None:
            source.state = state
        if key is not None:
            device._prng_key = key


def is_spread_over_ranks(device: Any) -> bool:
    """Whether ``lightning.gpu`` was opened with ``mpi=True``, so that no one card holds its state."""
    return bool(getattr(device, "_mpi", False))
