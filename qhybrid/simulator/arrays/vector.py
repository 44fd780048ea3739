"""Every angle and weight of a circuit as one vector, which is all that changes from step to step."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from qhybrid.circuit.angles import Angles, Slots, fixed
from qhybrid.simulator.arrays.tables import padded
from qhybrid.support.affine import Affine
from qhybrid.support.types import Array, Tensor


@dataclass(frozen=True, eq=False)
class Weights:
    """Those of some terms, as a function of the coefficients among the data."""

    of: Affine
    coefficients: Slots

    @property
    def count(self) -> int:
        return len(self.of.shift)

    def __call__(self, data: Tensor, layer: Tensor) -> Tensor:
        return self.of(self.coefficients(data, 0))

    def vjp(self, data: Array, layer: Tensor, derivatives: Tensor, gradient: Array) -> None:
        self.coefficients.vjp(data, 0, self.of.transpose @ derivatives, gradient)


class Vector:
    """A function of the flat data, in their array library. Its entry 0 is zero."""

    def __init__(self) -> None:
        self._pieces: list[Any] = []
        self._size = 0
        self.places(fixed([0.0]))

    def places(self, angles: Any) -> Array:
        """Add some angles, and give their places in the same shape."""
        shape = np.shape(angles.index) if isinstance(angles, Slots) else (angles.count,)
        first, self._size = self._size, self._size + int(np.prod(shape))
        self._pieces.append(angles)
        return np.arange(first, self._size, dtype=np.int32).reshape(shape)

    def close(self) -> None:
        """Pad it, and join its pieces, each of which JAX would have to compile."""
        self.places(fixed(padded(np.zeros(self._size))[self._size :]))
        runs = groupby(self._pieces, lambda piece: isinstance(piece, Slots))
        self._pieces = [
            piece for are_slots, run in runs for piece in ([_joined(*run)] if are_slots else run)
        ]

    def __call__(self, data: Tensor) -> Tensor:
        return data.__array_namespace__().concat([piece(data, 0) for piece in self._pieces])

    def vjp(self, data: Array, derivatives: Array) -> Array:
        gradient, first = np.zeros(len(data)), 0
        for piece in self._pieces:
            count = len(piece.index) if isinstance(piece, Slots) else piece.count
            piece.vjp(data, 0, derivatives[first : first + count], gradient)
            first += count
        return gradient


def _joined(*pieces: Slots) -> Angles:
    columns = (np.broadcast_arrays(piece.index, piece.scale, piece.offset) for piece in pieces)
    index, scale, offset = (
        np.concatenate(list(map(np.ravel, parts))) for parts in zip(*columns, strict=True)
    )
    return Slots(index, 0, scale.astype(float), offset.astype(float))
