"""A circuit lowered once, and its flat data as a function of the parameters."""

from collections.abc import Callable
from functools import cached_property
from types import ModuleType
from typing import Generic, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from qhybrid.errors import InputError
from qhybrid.simulator.lowering import DataTable
from qhybrid.support.types import Array, Params, Tensor

L = TypeVar("L")


class FlatData(Generic[L]):
    """``lower`` runs with abstract parameters, so that whatever depends on them shows it."""

    def __init__(self, lower: Callable[[Params], tuple[L, DataTable]], example: Params) -> None:
        self._lower = lower
        self._shapes = {name: np.shape(value) for name, value in example.items()}
        try:
            jax.eval_shape(self._record, example)
        except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
            raise InputError(
                f"The circuit needs the values of its parameters while it is built "
                f"({type(error).__name__}). In an ansatz, compute with qml.math, and choose with "
                "qml.math.where rather than with if, min or max."
            ) from error

    def _record(self, params: Params) -> None:
        self.lowered, table = self._lower(params)
        names = {id(value): name for name, value in params.items()}
        #: The flat data in pieces: a parameter's name, or a constant.
        self._pieces: list[Tensor] = [names.get(id(entry), entry) for entry in table.entries]
        #: False if the circuit computes with its parameters. JAX must then trace it.
        self.is_direct = not any(isinstance(piece, jax.core.Tracer) for piece in self._pieces)
        table.entries.clear()  # a tracer must not outlive its trace

    def __call__(self, params: Params, xp: ModuleType = np) -> Tensor:
        if not self.is_direct:
            return xp.asarray(self._traced(params))
        pieces = [params[piece] if isinstance(piece, str) else piece for piece in self._pieces]
        return xp.concatenate([xp.asarray(piece, float).ravel() for piece in pieces])

    def pull(self, params: Params, flat: Array) -> Params:
        """The gradient by the parameters, from that by the data."""
        if not self.is_direct:
            data, pull = jax.vjp(self._traced, params)
            return {k: np.asarray(value) for k, value in pull(flat.astype(data.dtype))[0].items()}
        gradient = {name: np.zeros(shape) for name, shape in self._shapes.items()}
        first = 0
        for piece in self._pieces:
            size = gradient[piece].size if isinstance(piece, str) else np.size(piece)
            if isinstance(piece, str):
                gradient[piece] = flat[first : first + size].reshape(self._shapes[piece])
            first += size
        return gradient

    @cached_property
    def _traced(self) -> Callable[[Params], Tensor]:
        return jax.jit(lambda params: jnp.asarray(self._lower(params)[1].flat()))
