"""A circuit's parameters as one flat vector, and its angles as functions of that vector.

The structure of a circuit is then free of its numbers, so one program serves every call of it.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import prod
from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from qhybrid.costs.linear import LinearCost
from qhybrid.support.tensors import is_traced, value_of
from qhybrid.support.types import Array, Tensor


class DataTable:
    """The parameters of a circuit, each distinct object once, as slots of one flat vector."""

    def __init__(self) -> None:
        self.entries: list[Tensor] = [np.zeros(())]
        self._slots: dict[int, Slots] = {}
        #: The parameters that are plain numbers, by their slots.
        self.numbers: dict[int, float] = {}
        self._size = 1

    def slots(self, datum: Tensor) -> Slots:
        """The slots of ``datum``, in its shape."""
        if id(datum) not in self._slots:
            shape = datum.shape if hasattr(datum, "shape") else np.shape(datum)
            first, self._size = self._size, self._size + prod(shape)
            index = np.arange(first, self._size).reshape(shape) if shape else np.int64(first)
            self._slots[id(datum)] = Slots(index)
            self.entries.append(datum)  # also keeps it alive, so that its id stays its own
            if not shape and not is_traced(datum):
                self.numbers[first] = datum
        return self._slots[id(datum)]

    def flat(self) -> Tensor:
        """The vector: a JAX array if any entry is one, and a NumPy array if not."""
        if any(isinstance(entry, jax.Array) for entry in self.entries):
            return _joined(self.entries)
        return self.values()

    def values(self) -> Array:
        return np.concatenate([value_of(entry).ravel() for entry in self.entries], dtype=float)


@jax.jit
def _joined(entries: list[Tensor]) -> Tensor:
    """One call, because outside ``jit`` each of hundreds of angles would be traced on its own."""
    return jnp.concatenate([jnp.ravel(jnp.asarray(entry, float)) for entry in entries])


class Angles(Protocol):
    def __call__(self, data: Tensor, layer: Tensor) -> Tensor:
        """The angles, in the array library of ``data``."""

    def vjp(self, data: Array, layer: Tensor, derivatives: Tensor, gradient: Array) -> None:
        """Add to ``gradient`` the effect of the angles' ``derivatives``."""


@dataclass(frozen=True)
class Slots:
    """``scale · data[index + layer · stride] + offset``: one angle, or an array of them.

    Slot 0 always holds zero. Multiplying by a number leaves the data alone. That matters under JAX,
    which takes half a minute to compile a few hundred multiples of a traced angle one by one.
    """

    index: Any
    stride: int = 0
    scale: Tensor = 1.0
    offset: Tensor = 0.0

    __array_ufunc__ = None  # so that a NumPy number on the left leaves the product to us

    def __call__(self, data: Tensor, layer: Tensor) -> Tensor:
        return self.scale * data[self.index + layer * self.stride] + self.offset

    def vjp(self, data: Array, layer: Tensor, derivatives: Tensor, gradient: Array) -> None:
        np.add.at(gradient, self.index + layer * self.stride, self.scale * derivatives)

    def __mul__(self, factor: Tensor) -> Slots:
        return Slots(self.index, self.stride, self.scale * factor, self.offset * factor)

    __rmul__ = __mul__

    def __neg__(self) -> Slots:
        return self * -1

    def __truediv__(self, divisor: float) -> Slots:
        return self * (1 / divisor)

    def __getitem__(self, which: int | slice) -> Slots:
        """For a vector whose angles share their scale and offset."""
        return Slots(self.index[which], self.stride, self.scale, self.offset)

    def broadcast(self, count: int) -> Slots:
        return Slots(np.broadcast_to(self.index, count), self.stride, self.scale, self.offset)

    def by_layer(self) -> Slots:
        """The first row, which moves on by one row each layer."""
        return Slots(self.index[0], self.index[0].size)

    @staticmethod
    def stacked(angles: list[Slots]) -> Slots:
        """Single angles as one array of them."""
        rows = [(angle.index, angle.scale, angle.offset) for angle in angles]
        index, scale, offset = np.array(rows, float).reshape(-1, 3).T
        return Slots(index.astype(np.int64), 0, scale, offset)


def fixed(values: ArrayLike) -> Slots:
    """Angles that no data change."""
    if isinstance(values, float):
        return Slots(0, 0, 0.0, values)
    return Slots(np.zeros(np.shape(values), dtype=np.int64), 0, 0.0, np.asarray(values))


@dataclass(frozen=True, eq=False)
class WalkAngles:
    """``time · sigmoid(theta · gains)``, and a quarter turn more where ``start`` is 1."""

    time: Slots
    theta: Slots
    gains: Slots
    start: Slots | None = None

    @property
    def count(self) -> int:
        return len(self.gains.index)

    def _weights(self, data: Tensor, layer: Tensor) -> Tensor:
        xp = data.__array_namespace__()
        return (1 + xp.tanh(self.theta(data, layer) * self.gains(data, 0) / 2)) / 2

    def __call__(self, data: Tensor, layer: Tensor) -> Tensor:
        angles = self.time(data, layer) * self._weights(data, layer)
        return angles if self.start is None else angles + np.pi / 2 * self.start(data, 0)

    def vjp(self, data: Array, layer: Tensor, derivatives: Tensor, gradient: Array) -> None:
        weights = self._weights(data, layer)
        slopes = self.time(data, layer) * weights * (1 - weights)
        self.time.vjp(data, layer, derivatives @ weights, gradient)
        self.theta.vjp(data, layer, derivatives @ (slopes * self.gains(data, 0)), gradient)
        if self.gains.scale:
            self.gains.vjp(data, 0, derivatives * slopes * self.theta(data, layer), gradient)


@dataclass(frozen=True, eq=False)
class ProductAngles:
    """γ, or one γ for each, times the weight of each product of Z in a cost with these coefficients."""

    gamma: Slots
    cost: LinearCost
    coefficients: Slots

    @property
    def count(self) -> int:
        return len(self.cost.polynomial.weights.shift)

    def __call__(self, data: Tensor, layer: Tensor) -> Tensor:
        return self.gamma(data, layer) * self.cost.polynomial.weights(self.coefficients(data, 0))

    def vjp(self, data: Array, layer: Tensor, derivatives: Tensor, gradient: Array) -> None:
        weights, gamma = self.cost.polynomial.weights, self.gamma.broadcast(self.count)
        gamma.vjp(data, layer, derivatives * weights(self.coefficients(data, 0)), gradient)
        self.coefficients.vjp(
            data, 0, weights.transpose @ (derivatives * gamma(data, layer)), gradient
        )


@dataclass(frozen=True, eq=False)
class Picked:
    """Those at ``places`` among ``count`` angles."""

    angles: Angles
    count: int
    places: Array

    def __call__(self, data: Tensor, layer: Tensor) -> Tensor:
        return self.angles(data, layer)[self.places]

    def vjp(self, data: Array, layer: Tensor, derivatives: Tensor, gradient: Array) -> None:
        self.angles.vjp(data, layer, np.bincount(self.places, derivatives, self.count), gradient)
