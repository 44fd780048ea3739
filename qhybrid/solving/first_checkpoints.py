"""Recognising the run of a checkpoint of version 1, which recorded less of it."""

from __future__ import annotations

from dataclasses import fields

import numpy as np

from qhybrid.algorithms.base import Algorithm
from qhybrid.support.files import plain
from qhybrid.support.identity import holds_object
from qhybrid.support.lazy import jax, optax
from qhybrid.support.types import Params, Record


def first_identity(
    identity: Record,
    algorithm: Algorithm,
    optimizer: optax.GradientTransformation | None,
    params: Params | None,
) -> Record:
    """A run's identity as version 1 would have recorded it."""
    settings = {entry.name: getattr(algorithm, entry.name) for entry in fields(algorithm)}
    return (
        identity
        | plain(settings | {"params": params})
        | {"optimizer": optimizer and _behaviour(optimizer)}
    )


def unchecked(identity: Record) -> list[str]:
    """Notes on the parts of an identity that version 1 cannot confirm."""
    keys = [
        k for k, own in identity.items() if holds_object(own) or (k.endswith("_options") and own)
    ]
    return [f"the checkpoint is too old to say if it had this {key}" for key in keys]


def _behaviour(optimizer: optax.GradientTransformation) -> str:
    """Version 1 told optimisers apart by their state's form, and by a few of their steps."""
    params = {"probe": np.array([0.5, -1.5])}
    try:
        state, steps = optimizer.init(params), []
        for gradient in ([1.0, -0.25], [-0.5, 2.0], [0.125, 1.0]):
            updates, state = optimizer.update({"probe": np.array(gradient)}, state, params)
            steps += [f"{step:.6g}" for step in updates["probe"]]
    except (TypeError, ValueError, KeyError):  # it needs the loss, or the real parameters' names
        return "custom"
    return f"{len(jax.tree.leaves(state))} arrays, steps {' '.join(steps)}"
