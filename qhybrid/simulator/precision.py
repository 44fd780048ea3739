"""Computes in 64 bits within a program whose own JAX code may use 32."""

from contextlib import AbstractContextManager
from typing import Any

import jax
import numpy as np
from jax._src import dtypes

from qhybrid.support.types import Array


def double_precision() -> AbstractContextManager[object]:
    """A context in which JAX computes in 64 bits, leaving its global setting alone."""
    home: Any = jax if hasattr(jax, "enable_x64") else jax.experimental  # it moved in JAX 0.8
    return home.enable_x64(True)  # noqa: FBT003


def _convert_arrays_for_each_precision() -> None:
    """Make JAX 0.9 convert a NumPy array again after the precision has changed.

    JAX reuses an array's first conversion for as long as a compiled function holds it, which raises
    an error in the other precision. PennyLane and users keep arrays too, so copying our own would
    not be enough.
    """
    handlers = getattr(dtypes, "canonicalize_value_handlers", {})
    # From JAX 0.10 it is no dict but answers to every key, so that searching it would never end.
    if not isinstance(handlers, dict) or np.ndarray not in handlers:
        return
    convert = handlers[np.ndarray]

    def convert_if_stale(array: Array) -> Array:
        kept = convert(array)
        is_current = kept.dtype == jax.dtypes.canonicalize_dtype(array.dtype)
        return kept if is_current else convert(array.view())  # JAX knows an array by its identity

    handlers[np.ndarray] = convert_if_stale


# On import, because a user may change the precision between two calls as well.
_convert_arrays_for_each_precision()
