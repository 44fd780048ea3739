"""The closed formula for the means of a circuit of depth 1, on any graph."""

import numpy as np

from qhybrid.circuit.layering import LayeredCircuit
from qhybrid.costs.products import Products
from qhybrid.simulator.kernels.threads import in_parts
from qhybrid.simulator.wide.kernels import depth_one
from qhybrid.simulator.wide.stages import Links, Stages
from qhybrid.support.limits import past_state_limit
from qhybrid.support.types import Array

_SPINS = np.array([1.0, -1.0])


class ClosedForm:
    """For a quadratic circuit of one layer."""

    def __init__(self, circuit: LayeredCircuit, products: Products) -> None:
        self._products = products
        self._links = Links.of(circuit.terms.bits.reshape(-1, 2), circuit.qubits)
        self._neighbours = int(np.diff(self._links.starts)[products.bits].sum())
        self.shortage = past_state_limit(self._neighbours)

    def means(self, gates: Stages, weights: Array, derivatives: Stages | None) -> Array:
        state, mixer = gates.mixers[0, :, :, 0], gates.mixers[1]
        measured = np.einsum("qyk,y,qyb->qkb", mixer, _SPINS, mixer.conj())  # ⟨bra|U†ZU|ket⟩
        density = state[:, :, None] * state[:, None, :].conj()
        link_phases = np.exp(2j * gates.phases[0])[self._links.edges]
        means = np.empty(len(weights))
        inputs = (
            weights,
            self._links,
            link_phases,
            np.abs(state) ** 2,
            np.ascontiguousarray(density * measured),
        )

        def work(first: int, last: int) -> tuple[Array, Array, Array]:
            return depth_one.means_and_derivatives(
                first, last, self._products, *inputs, means, derivatives is not None
            )

        parts = in_parts(work, len(means), 8 * self._neighbours // len(means) + 1)
        if derivatives is not None:
            by_link, by_chance, by_site = (
                np.sum(pieces, axis=0) for pieces in zip(*parts, strict=True)
            )
            by_site = (by_site + by_site.conj().swapaxes(1, 2)) / 2
            by_state = np.einsum("qkb,qb->qk", by_site * measured, state.conj())
            derivatives.mixers[0, :, :, 0] += by_state + by_chance * state.conj()
            derivatives.mixers[1] += np.einsum(
                "qkb,y,qyb->qyk", by_site * density, _SPINS, mixer.conj()
            )
            derivatives.phases[0] += np.bincount(self._links.edges, by_link, gates.phases.shape[1])
        return means
