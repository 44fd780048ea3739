"""The means of products of Z in a wide circuit, each by the cheapest method that is exact."""

from abc import ABC, abstractmethod

import jax
import numpy as np

from qhybrid.costs.products import Products
from qhybrid.errors import TooLargeError
from qhybrid.simulator import bridge
from qhybrid.simulator.wide.circuit import LayeredCircuit, Method
from qhybrid.simulator.wide.closed_form import LONGEST_PRODUCT, ClosedForm
from qhybrid.simulator.wide.light_cones import WIDEST_CONE, LightCones
from qhybrid.simulator.wide.messages import Messages, have_trees
from qhybrid.support.types import Array, Tensor

#: Light cones of more amplitudes in all take seconds for a gradient. An estimate is then preferred.
_MOST_AMPLITUDES = 2**23
ALLOW_ESTIMATES = (
    'Give the device approximate=True (device_options={"approximate": True}) to allow that, '
    "as solve does."
)


class DifferentiableMeans(ABC):
    """The means of ``count`` products of Z, as a function of a circuit's flat data."""

    def __init__(self, count: int) -> None:
        self._count = count

    def __call__(self, data: Array) -> Array:
        return self._run(data, np.zeros(self._count), with_gradient=False)[0]

    def with_gradient(self, data: Array, weights: Array) -> tuple[Array, Array]:
        """The means, and the gradient of their weighted sum by the data."""
        return self._run(data, weights, with_gradient=True)

    def traced(self, data: Tensor) -> Tensor:
        """The means, for JAX to differentiate in reverse mode."""

        def forward(means: Array, data: Array) -> None:
            means[:] = self(data)

        def backward(gradient: Array, data: Array, means: Array, weights: Array) -> None:
            gradient[:] = self.with_gradient(data, weights)[1]

        output = jax.ShapeDtypeStruct((self._count,), data.dtype)
        return bridge.array_function(forward, backward, bridge.first_derivatives_only, output)(data)

    def traced_sum(self, data: Tensor, weights: Array) -> Tensor:
        """Their weighted sum, whose value and gradient take one pass."""

        def value(total: Array, data: Array) -> None:
            total[...] = weights @ self(data)

        def both(total: Array, gradient: Array, data: Array) -> None:
            means, gradient[:] = self.with_gradient(data, weights)
            total[...] = weights @ means

        return bridge.scalar_function(value, both, bridge.first_derivatives_only)(data)

    @abstractmethod
    def _run(self, data: Array, weights: Array, *, with_gradient: bool) -> tuple[Array, Array]:
        """The means, and if it is wanted, the gradient of their weighted sum."""


class Means(DifferentiableMeans):
    """``approximate`` allows an estimate where no exact method fits."""

    def __init__(self, circuit: LayeredCircuit, products: Products, *, approximate: bool) -> None:
        super().__init__(len(products.lengths))
        self._circuit = circuit
        self.is_exact = True
        self._methods: list[tuple[Array, Method]] = []
        is_easy = np.zeros(self._count, bool)
        if circuit.is_quadratic:
            is_shallow = circuit.depth == 1
            is_easy = (
                products.lengths <= LONGEST_PRODUCT if is_shallow else have_trees(circuit, products)
            )
        if not is_easy.all():
            cones = LightCones(circuit, products.take(~is_easy))
            has_estimate = circuit.is_quadratic and products.lengths.max() <= 2
            if cones.amplitudes > _MOST_AMPLITUDES and has_estimate and approximate:
                is_easy[:], self.is_exact = True, False
            elif cones.width > WIDEST_CONE:
                raise _no_exact_method(circuit, has_estimate=has_estimate)
            else:
                cones.require_room(circuit.depth)
                self._methods.append((~is_easy, cones))
        if is_easy.any():
            kind = ClosedForm if circuit.depth == 1 else Messages
            self._methods.append((is_easy, kind(circuit, products.take(is_easy))))

    def _run(self, data: Array, weights: Array, *, with_gradient: bool) -> tuple[Array, Array]:
        data, weights = np.asarray(data, float), np.asarray(weights, float)
        gates = self._circuit.gates(data)
        means = np.empty(self._count)
        derivatives = gates.zeros() if with_gradient else None
        for chosen, method in self._methods:
            means[chosen] = method.means(gates, weights[chosen], derivatives)
        return means, np.empty(0) if derivatives is None else self._circuit.gradient(
            data, gates, derivatives
        )


def _no_exact_method(circuit: LayeredCircuit, *, has_estimate: bool) -> TooLargeError:
    fewer = "fewer layers, or " if circuit.depth > 1 else ""
    way_out = f"Use {fewer}a window. An estimate needs terms of at most two bits."
    return TooLargeError(
        f"{circuit.qubits:,} qubits do not fit a state vector, and at depth {circuit.depth} a light "
        f"cone has more than {WIDEST_CONE} of them. "
        + (f"Messages can give an estimate. {ALLOW_ESTIMATES}" if has_estimate else way_out)
    )
