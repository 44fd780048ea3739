"""A traced angle times a number, with the product left undone.

A phase on a chip's 176 couplings has as many multiples of one angle. JAX takes half a minute to
compile a few layers of those one by one, and no time if it sees only the angle.
"""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real

import jax

from qhybrid.support.types import Tensor


@dataclass(frozen=True, eq=False)
class Multiple:
    angle: Tensor
    factor: float = 1.0
    __array_ufunc__ = None  # so that a NumPy number on the left leaves the product to us

    def __mul__(self, other: Tensor) -> Tensor:
        if isinstance(other, Real):
            return Multiple(self.angle, self.factor * float(other))
        return self.factor * self.angle * other

    __rmul__ = __mul__

    def __neg__(self) -> Tensor:
        return self * -1

    def __truediv__(self, other: float) -> Tensor:
        return self * (1 / other)


def deferred(angle: Tensor) -> Tensor:
    """A traced angle as a `Multiple`. Any other stays as it is."""
    return Multiple(angle) if isinstance(angle, jax.core.Tracer) else angle
