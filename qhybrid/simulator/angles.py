"""How a step's angles follow from a circuit's flat data, and how their gradient flows back."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from qhybrid.support.types import Array, Tensor


class Angles(Protocol):
    def __call__(self, data: Tensor, layer: Tensor) -> Tensor:
        """The angles, in the array library of ``data``."""

    def pull(self, data: Array, layer: Tensor, derivatives: Tensor, gradient: Array) -> None:
        """Add to ``gradient`` the effect of the angles' ``derivatives``."""


@dataclass(frozen=True, eq=False)
class Slots:
    """``scale · data[index + layer · stride] + offset``. Slot 0 always holds zero."""

    index: Array
    stride: int = 0
    scale: Tensor = 1.0
    offset: Tensor = 0.0

    def __call__(self, data: Tensor, layer: Tensor) -> Tensor:
        return self.scale * data[self.index + layer * self.stride] + self.offset

    def pull(self, data: Array, layer: Tensor, derivatives: Tensor, gradient: Array) -> None:
        np.add.at(gradient, self.index + layer * self.stride, self.scale * derivatives)

    def times(self, scale: Tensor, shape: tuple[int, ...] | None = None) -> "Slots":
        """These slots scaled, and perhaps broadcast."""
        index = self.index if shape is None else np.broadcast_to(self.index, shape)
        return Slots(index, self.stride, self.scale * scale, self.offset * scale)

    def by_layer(self) -> "Slots":
        """The first row, which moves on by one row each layer."""
        return Slots(self.index[0], self.index[0].size)


def fixed(values: ArrayLike) -> Slots:
    """Angles that no data change."""
    return Slots(np.zeros(np.shape(values), dtype=np.int64), scale=0.0, offset=np.asarray(values))


@dataclass(frozen=True, eq=False)
class WalkAngles:
    """``time · sigmoid(theta · gains)``."""

    time: Slots
    theta: Slots
    gains: Array

    def _weights(self, data: Tensor, layer: Tensor) -> Tensor:
        xp = data.__array_namespace__()
        return (1 + xp.tanh(self.theta(data, layer) * self.gains / 2)) / 2

    def __call__(self, data: Tensor, layer: Tensor) -> Tensor:
        return self.time(data, layer) * self._weights(data, layer)

    def pull(self, data: Array, layer: Tensor, derivatives: Tensor, gradient: Array) -> None:
        weights = self._weights(data, layer)
        by_theta = self.time(data, layer) * weights * (1 - weights) * self.gains
        self.time.pull(data, layer, derivatives @ weights, gradient)
        self.theta.pull(data, layer, derivatives @ by_theta, gradient)


@dataclass(frozen=True, eq=False)
class Picked:
    """Those at ``places`` among ``count`` angles."""

    angles: Angles
    count: int
    places: Array

    def __call__(self, data: Tensor, layer: Tensor) -> Tensor:
        return self.angles(data, layer)[self.places]

    def pull(self, data: Array, layer: Tensor, derivatives: Tensor, gradient: Array) -> None:
        self.angles.pull(data, layer, np.bincount(self.places, derivatives, self.count), gradient)
