"""Neighbouring elements of a noisy circuit, multiplied into one transfer matrix on a pair of qubits."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from types import ModuleType

import numpy as np

from qhybrid.circuit.channels import rotation_parts
from qhybrid.circuit.nodes import Element, Fixed, Prepared, Qubits, Rotation, Varying
from qhybrid.support.types import Array, Tensor

_ROUNDING = 1e-16
_SWAPPED = np.arange(16).reshape(4, 4).T.ravel()


def transfer_of(element: Element, data: Tensor, xp: ModuleType = np) -> Tensor:
    if isinstance(element, Fixed):
        return element.channel.transfer
    if isinstance(element, Rotation):
        steady, by_cosine, by_sine = rotation_parts(element.word)
        angle = 2 * element.angle(data, 0)
        return steady + xp.cos(angle) * by_cosine + xp.sin(angle) * by_sine
    return data[element.slots]


def _pattern_of(element: Element) -> Array:
    if isinstance(element, Fixed):
        return np.abs(element.channel.transfer) > _ROUNDING
    if isinstance(element, Rotation):
        return np.abs(rotation_parts(element.word)).sum(axis=0)
    return np.ones(element.slots.shape)


def reads_data(element: Element) -> bool:
    return (
        element.angle.index > 0 if isinstance(element, Rotation) else not isinstance(element, Fixed)
    )


@dataclass
class Group:
    qubits: Qubits
    elements: list[Element]

    def matrix(self, data: Tensor, xp: ModuleType = np) -> Tensor:
        product = np.eye(4 ** len(self.qubits))
        for element in self.elements:
            product = self._times(element, transfer_of(element, data, xp), product)
        return product

    @cached_property
    def pattern(self) -> Array:
        """Where its matrix can be other than zero, for any data."""
        reached = np.eye(4 ** len(self.qubits))
        for element in self.elements:
            reached = np.sign(self._times(element, _pattern_of(element), reached))
        return reached > 0

    def vjp(self, data: Array, by_matrix: Array, gradient: Array) -> None:
        """Add to ``gradient`` the effect of the derivative by the block's matrix."""
        matrices = [transfer_of(element, data) for element in self.elements]
        products = [np.eye(len(by_matrix))]
        for element, matrix in zip(self.elements[:-1], matrices, strict=False):
            products.append(self._times(element, matrix, products[-1]))
        for element, matrix, before in zip(
            self.elements[::-1], matrices[::-1], products[::-1], strict=True
        ):
            if reads_data(element):
                by_element = np.einsum(
                    "aib,ajb->ij", self._rows(element, by_matrix), self._rows(element, before)
                )
                _vjp_of_element(element, data, self._oriented(element, by_element), gradient)
            by_matrix = self._times(element, matrix.T, by_matrix)

    def _times(self, element: Element, matrix: Tensor, product: Tensor) -> Tensor:
        rows = self._rows(element, product)
        return (self._oriented(element, matrix) @ rows).reshape(product.shape)

    def _rows(self, element: Element, product: Tensor) -> Tensor:
        """The product, with the rows that the element acts on as its middle axis."""
        before = min(map(self.qubits.index, element.qubits))
        return product.reshape(4**before, 4 ** len(element.qubits), -1)

    def _oriented(self, element: Element, matrix: Tensor) -> Tensor:
        is_reversed = len(element.qubits) == 2 and element.qubits != self.qubits
        return matrix[_SWAPPED][:, _SWAPPED] if is_reversed else matrix


def _vjp_of_element(element: Element, data: Array, by_matrix: Array, gradient: Array) -> None:
    if isinstance(element, Rotation):
        _, by_cosine, by_sine = rotation_parts(element.word)
        angle = 2 * element.angle(data, 0)
        derivative = np.cos(angle) * by_sine - np.sin(angle) * by_cosine
        gradient[element.angle.index] += 2 * element.angle.scale * np.vdot(derivative, by_matrix)
    elif isinstance(element, Varying):
        gradient[element.slots] += by_matrix


def in_groups(elements: Sequence[Element]) -> list[Group | Prepared]:
    """An element joins the last block on its qubits. One-qubit elements may also wait for the next."""
    blocks: list[Group | Prepared] = []
    latest: dict[int, Group] = {}
    waiting: dict[int, list[Element]] = defaultdict(list)
    for element in elements:
        qubits = element.qubits
        block = latest.get(qubits[0])
        if isinstance(element, Prepared) or len(qubits) > 2:
            blocks += [Group((q,), waiting.pop(q)) for q in qubits if q in waiting]
            blocks.append(element if isinstance(element, Prepared) else Group(qubits, [element]))
            latest = {q: block for q, block in latest.items() if q not in qubits}
        elif block is not None and latest.get(qubits[-1]) is block:
            block.elements.append(element)
        elif len(qubits) == 1:
            waiting[qubits[0]].append(element)
        else:
            earlier = [first for qubit in qubits for first in waiting.pop(qubit, ())]
            block = Group(qubits, [*earlier, element])
            blocks.append(block)
            latest |= dict.fromkeys(qubits, block)
    return blocks + [Group((qubit,), alone) for qubit, alone in waiting.items()]
