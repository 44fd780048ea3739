"""Heavy libraries, imported on first use so that ``--help`` and file errors do not wait."""

import importlib
from typing import TYPE_CHECKING, Any


class LazyModule:
    """Stands for a module until one of its attributes is needed."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("__"):  # introspection must not trigger the import
            raise AttributeError(attribute)
        return getattr(importlib.import_module(self._name), attribute)


if TYPE_CHECKING:
    import cvxpy
    import jax
    import jax.numpy as jnp
    import networkx as nx
    import optax
    import pennylane as qml
    from scipy import sparse
else:
    cvxpy = LazyModule("cvxpy")
    jax = LazyModule("jax")
    jnp = LazyModule("jax.numpy")
    nx = LazyModule("networkx")
    optax = LazyModule("optax")
    qml = LazyModule("pennylane")
    sparse = LazyModule("scipy.sparse")

__all__ = ["LazyModule", "cvxpy", "jax", "jnp", "nx", "optax", "qml", "sparse"]
