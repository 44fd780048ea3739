"""Heavy libraries, imported on first use so that ``--help`` and file errors do not wait."""

import gc
import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from types import ModuleType
from typing import TYPE_CHECKING, Any


@contextmanager
def collector_paused() -> Iterator[None]:
    """For work that makes millions of lasting objects, which the collector would scan repeatedly."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


class LazyModule:
    """Stands for a module until one of its attributes is needed."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("__"):  # introspection must not trigger the import
            raise AttributeError(attribute)
        return getattr(self._module, attribute)

    @cached_property
    def _module(self) -> ModuleType:
        with collector_paused():
            return importlib.import_module(self._name)


if TYPE_CHECKING:
    import jax
    import jax.numpy as jnp
    import networkx as nx
    import optax
    import pennylane as qml
    import qiskit
    import qiskit_ibm_runtime as qiskit_runtime
    from scipy import sparse
else:
    jax = LazyModule("jax")
    jnp = LazyModule("jax.numpy")
    nx = LazyModule("networkx")
    optax = LazyModule("optax")
    qiskit = LazyModule("qiskit")
    qiskit_runtime = LazyModule("qiskit_ibm_runtime")
    qml = LazyModule("pennylane")
    sparse = LazyModule("scipy.sparse")

__all__ = [
    "LazyModule",
    "collector_paused",
    "jax",
    "jnp",
    "nx",
    "optax",
    "qiskit",
    "qiskit_runtime",
    "qml",
    "sparse",
]
