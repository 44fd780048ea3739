"""Equal bins of costs, narrow enough for Chebyshev interpolation to be exact to rounding.

Such a function is known from its values on eight Chebyshev nodes a bin. Its sum over a state's
strings is its sum over the nodes, with weights that have the same moments.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qhybrid.simulator.buffers import aligned
from qhybrid.simulator.kernels.threads import over_slices
from qhybrid.simulator.statevector.kernels import interpolation
from qhybrid.support.types import Array

_NODES = np.cos(np.pi * (np.arange(8) + 0.5) / 8)
#: From values at the nodes to the coefficients of their polynomial.
_FIT = np.linalg.inv(np.vander(_NODES, increasing=True))
#: The most that a wave may turn across a bin. The error is then 0.1^8 / (2^7·8!), or 2e-15.
TURN = 0.2


@dataclass(frozen=True)
class Bins:
    """``count`` bins from ``low`` to ``low + span``. Arrays on the nodes are flat, bin by bin."""

    count: int
    low: float
    span: float

    @property
    def place(self) -> tuple[float, float]:
        """How the kernels locate a cost. The highest stays in the last bin."""
        return self.low, self.count / self.span * (1 - 1e-12)

    @property
    def nodes(self) -> Array:
        places = np.arange(self.count)[:, None] + (_NODES + 1) / 2
        return self.low + places.ravel() / self.place[1]

    def masses(self, costs: Array, state: Array) -> Array:
        """Weights on the nodes that sum every polynomial as |ψ|² does."""
        return self._weights(interpolation.add_masses, float, costs, state)

    def overlaps(self, costs: Array, left: Array, right: Array) -> Array:
        """The same for conj(left)·right."""
        views = (array.view(array.real.dtype).reshape(-1, 2) for array in (left, right))
        return self._weights(interpolation.add_moments, complex, costs, *views)

    def _weights(self, kernel: Callable[..., None], kind: type, *arrays: Array) -> Array:
        def part(*slices: Array) -> Array:
            table = aligned(8 * self.count, kind)
            table.fill(0)
            kernel(*slices, table.view(float), *self.place)
            return table.reshape(self.count, 8)

        return (sum(over_slices(part, arrays)) @ _FIT).ravel()


def polynomials(values: Array) -> Array:
    """The kernels' table for a function's values on the nodes."""
    table = aligned(values.size, values.dtype)
    table[:] = (values.reshape(-1, 8) @ _FIT.T).ravel()
    return table.view(float)
