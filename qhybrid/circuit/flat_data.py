"""A circuit parsed once, and its flat data as a function of the parameters."""

from collections.abc import Callable
from functools import cached_property
from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from qhybrid.circuit.angles import DataTable
from qhybrid.circuit.nodes import ParsedCircuit
from qhybrid.errors import InputError
from qhybrid.support.types import Array, Params, Tensor


class FlatData:
    """``parse`` runs with abstract parameters, so that whatever depends on them shows it.

    It may give None, for a circuit that our methods do not take.
    """

    def __init__(self, parse: Callable[[Params], ParsedCircuit | None], example: Params) -> None:
        self._parse: Callable[[Params], Any] = parse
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
        self.circuit = self._parse(params)
        table = self.circuit.table if self.circuit else DataTable()
        names = {id(value): name for name, value in params.items()}
        #: The flat data in pieces: a parameter's name, or a constant.
        self._pieces: list[Tensor] = [names.get(id(entry), entry) for entry in table.entries]
        #: False if the circuit computes with its parameters. JAX must then trace it.
        self.is_direct = not any(isinstance(piece, jax.core.Tracer) for piece in self._pieces)
        table.entries.clear()  # a tracer must not outlive its trace

    def __call__(self, params: Params, xp: ModuleType = np) -> Tensor:
        if not self.is_direct:
            return xp.asarray(self._traced(params), float)
        pieces = [params[piece] if isinstance(piece, str) else piece for piece in self._pieces]
        return xp.concatenate([xp.asarray(piece, float).ravel() for piece in pieces])

    def vjp(self, params: Params, flat: Array) -> Params:
        """The gradient by the parameters, from that by the data."""
        if not self.is_direct:
            return jax.tree.map(np.asarray, self._traced_vjp(params, flat))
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
        return jax.jit(lambda params: jnp.asarray(self._parse(params).table.flat()))

    @cached_property
    def _traced_vjp(self) -> Callable[[Params, Array], Params]:
        return jax.jit(lambda params, flat: jax.vjp(self._traced, params)[1](flat)[0])
