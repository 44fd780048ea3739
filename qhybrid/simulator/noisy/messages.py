"""The means of a wide noisy circuit, by the same messages as without noise."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from math import prod

import numpy as np

from qhybrid.costs.products import Products
from qhybrid.simulator.angles import Slots
from qhybrid.simulator.kernels import chains
from qhybrid.simulator.noisy.blocks import transfer_of
from qhybrid.simulator.noisy.channels import PAULIS, rotation_parts
from qhybrid.simulator.noisy.circuit import Element, Rotation, Varying
from qhybrid.simulator.noisy.layers import NoisyLayers, Share, as_noisy_layers
from qhybrid.simulator.wide.circuit import Gates
from qhybrid.simulator.wide.means import DifferentiableMeans
from qhybrid.simulator.wide.messages import Messages, have_trees
from qhybrid.support.limits import planned_memory
from qhybrid.support.types import Array

#: With more entries in its messages, a gradient takes seconds. An estimate is then preferred.
_MOST_ENTRIES = 2**24
#: From a flat transfer matrix to a flat superoperator.
_TO_SUPEROPERATOR = np.kron(PAULIS.reshape(4, 4), PAULIS.reshape(4, 4).conj()) / 2


def message_entries(layers: NoisyLayers) -> int:
    return max(2 * len(layers.terms.lengths), 1) << 2 * layers.depth


def best_layers(
    elements: Sequence[Element], qubits: int, products: Products, *, approximate: bool
) -> NoisyLayers | None:
    """The form in which messages take the circuit, with ``is_exact`` set for these products."""
    if products.lengths.max(initial=0) > 2:
        return None
    shallow = as_noisy_layers(elements, qubits, may_move_noise=True)
    if shallow is None:
        return None
    deep = shallow if shallow.is_exact else as_noisy_layers(elements, qubits, may_move_noise=False)
    if deep is not None and deep.is_exact:
        most = _MOST_ENTRIES if approximate else planned_memory() / 64
        is_affordable = deep is shallow or message_entries(deep) <= most
        if is_affordable and have_trees(deep, products).all():
            return deep
    shallow.is_exact = False
    return shallow


def layers_to_sample(elements: Sequence[Element], qubits: int) -> NoisyLayers | None:
    """The same for samples. Whether the couplings have cycles is left to the sampler."""
    shallow = as_noisy_layers(elements, qubits, may_move_noise=True)
    if shallow is None or shallow.is_exact:
        return shallow
    deep = as_noisy_layers(elements, qubits, may_move_noise=False)
    is_usable = deep is not None and deep.is_exact and message_entries(deep) <= _MOST_ENTRIES // 4
    return deep if is_usable else shallow


class NoisyStages:
    """The superoperators and the phases of noisy layers, as a function of the flat data."""

    def __init__(self, layers: NoisyLayers) -> None:
        self._stages = layers.depth + 1, layers.qubits
        singles = [element for _, element in layers.singles]
        stages = [stage * layers.qubits + element.qubits[0] for stage, element in layers.singles]
        self._targets = np.array(stages, np.int64)
        self._constants = np.reshape([_constant(element) for element in singles], (-1, 4, 4))
        trained = {k: e for k, e in enumerate(singles) if isinstance(e, Rotation) and e.slot}
        self._rotations = np.array(list(trained), np.int64)
        self._angles = _angles_of(trained.values())
        parts = [rotation_parts(rotation.word) for rotation in trained.values()]
        self._parts = np.reshape(parts, (-1, 3, 4, 4)).swapaxes(0, 1)
        varying = {k: e.slots for k, e in enumerate(singles) if isinstance(e, Varying)}
        self._varying = np.array(list(varying), np.int64)
        self._entries = np.array(list(varying.values()), np.int64).reshape(-1, 4, 4)
        pairs, numbers = layers.pairs
        self._phases = np.array([layer for layer, _ in layers.phases], np.int64), numbers
        self._phase_shape = layers.depth, len(pairs)
        self._phase_angles = _angles_of(phase for _, phase in layers.phases).times(0.5)

    def __call__(self, data: Array) -> Gates:
        return self.with_pull(data)[0]

    def with_pull(self, data: Array) -> tuple[Gates, Callable[[Gates], Array]]:
        """Also gives the function from the derivatives by them to the gradient by the data."""
        angles = self._angles(data, 0)[:, None, None]
        steady, by_cosine, by_sine = self._parts
        matrices = self._constants.copy()
        matrices[self._rotations] = steady + np.cos(angles) * by_cosine + np.sin(angles) * by_sine
        matrices[self._varying] = data[self._entries]
        transfers = np.tile(np.eye(4), (prod(self._stages), 1, 1))
        before = chains.multiply_up(matrices, self._targets, transfers)
        superoperators = np.einsum("ka,ab->kb", transfers.reshape(-1, 16), _TO_SUPEROPERATOR)
        phases = np.zeros(self._phase_shape)
        np.add.at(phases, self._phases, self._phase_angles(data, 0))

        def pull(derivatives: Gates) -> Array:
            by_flat = np.einsum("kb,ab->ka", derivatives.mixers.reshape(-1, 16), _TO_SUPEROPERATOR)
            by_transfer = np.ascontiguousarray(by_flat.real).reshape(-1, 4, 4)
            by_matrix = chains.unmultiply(matrices, self._targets, before, by_transfer)
            turned = np.cos(angles) * by_sine - np.sin(angles) * by_cosine
            gradient = np.zeros(len(data))
            self._angles.pull(
                data, 0, (by_matrix[self._rotations] * turned).sum(axis=(1, 2)), gradient
            )
            np.add.at(gradient, self._entries, by_matrix[self._varying])
            self._phase_angles.pull(data, 0, derivatives.phases[self._phases], gradient)
            return gradient

        return Gates(superoperators.reshape(*self._stages, 4, 4), phases), pull


class NoisyMeans(DifferentiableMeans):
    def __init__(self, layers: NoisyLayers, products: Products) -> None:
        super().__init__(len(products.lengths))
        self._messages = Messages(layers, products)
        self._stages = NoisyStages(layers)

    def _run(self, data: Array, weights: Array, *, with_gradient: bool) -> tuple[Array, Array]:
        stages, pull = self._stages.with_pull(np.asarray(data, float))
        derivatives = stages.zeros() if with_gradient else None
        means = self._messages.noisy_means(stages, np.asarray(weights, float), derivatives)
        return means, np.empty(0) if derivatives is None else pull(derivatives)


def _constant(element: Element | Share) -> Array:
    """The transfer matrix, or a stand-in for one that depends on the data."""
    if isinstance(element, Share):
        return element.transfer
    if isinstance(element, Varying) or (isinstance(element, Rotation) and element.slot):
        return np.eye(4)
    return transfer_of(element, np.zeros(1))


def _angles_of(rotations: Iterable[Rotation]) -> Slots:
    slots, offsets, scales = np.reshape([rotation[2:] for rotation in rotations], (-1, 3)).T
    return Slots(slots.astype(np.int64), 0, scales, offsets)
