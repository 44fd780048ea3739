"""Private names of JAX 0.7 to 0.9. Importing this file does not import JAX."""

import sys
from contextlib import AbstractContextManager
from functools import cache
from typing import Any


def double_precision() -> AbstractContextManager[object]:
    """A context in which JAX computes in 64 bits, leaving its global setting alone."""
    import jax

    home: Any = jax if hasattr(jax, "enable_x64") else jax.experimental  # it moved in JAX 0.8
    return home.enable_x64(True)  # noqa: FBT003


def has_started() -> bool:
    """The public way to ask would start JAX, or wait for a lock that a lost thread may hold."""
    return "jax._src.xla_bridge" in sys.modules and bool(
        sys.modules["jax._src.xla_bridge"]._backends
    )


@cache
def convert_arrays_for_each_precision() -> None:
    """Make JAX 0.9 convert a NumPy array again after the precision has changed.

    It reuses an array's first conversion for as long as a compiled function holds it, which raises an
    error in the other precision. PennyLane and users keep arrays too, so copying our own would not be
    enough. No other release is patched.
    """
    import jax
    import numpy as np
    from jax._src import dtypes

    if jax.__version_info__[:2] != (0, 9):
        return
    convert = dtypes.canonicalize_value_handlers[np.ndarray]

    def convert_if_stale(array: Any) -> Any:
        kept = convert(array)
        is_current = kept.dtype == jax.dtypes.canonicalize_dtype(array.dtype)
        return kept if is_current else convert(array.view())  # JAX knows an array by its identity

    dtypes.canonicalize_value_handlers[np.ndarray] = convert_if_stale


def is_traceback_remark(text: str) -> bool:
    """Whether it is what JAX adds to an error whose traceback it has shortened."""
    return "JAX_TRACEBACK_FILTERING" in text
