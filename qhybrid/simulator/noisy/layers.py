"""Reading a noisy circuit as layers of ZZ phases, with a one-qubit superoperator between two layers."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from math import pi

import numpy as np

from qhybrid.costs.products import Products
from qhybrid.simulator.noisy.channels import Channel
from qhybrid.simulator.noisy.circuit import (
    Element,
    Fixed,
    Prepared,
    Qubits,
    Rotation,
    Varying,
    is_cnot,
)
from qhybrid.simulator.noisy.lowering import named_gate
from qhybrid.support.types import Array

_ROUNDING = 1e-12


class _OtherCircuitError(Exception):
    """A gate entangles, and is no phase of two qubits."""


@dataclass(frozen=True)
class Share:
    """One qubit's part of a channel on two, as a transfer matrix."""

    qubits: Qubits
    transfer: Array


@dataclass
class NoisyLayers:
    qubits: int
    depth: int = 1
    #: Each one-qubit element with its stage. Stage l follows the phases of layer l.
    singles: list[tuple[int, Element | Share]] = field(default_factory=list)
    #: Each rotation about ZZ with its layer, from 0.
    phases: list[tuple[int, Rotation]] = field(default_factory=list)
    #: False if a channel was moved past a phase, or shared between two qubits.
    is_exact: bool = True

    @property
    def pairs(self) -> tuple[Array, Array]:
        """The distinct pairs that have a phase, and the number of each phase's pair."""
        listed = np.array([sorted(phase.qubits) for _, phase in self.phases], np.int64)
        distinct, numbers = np.unique(listed.reshape(-1, 2), axis=0, return_inverse=True)
        return distinct, numbers.ravel()

    @property
    def terms(self) -> Products:
        return Products.of_blocks([self.pairs[0]])


def as_noisy_layers(
    elements: Sequence[Element], qubits: int, *, may_move_noise: bool
) -> NoisyLayers | None:
    """None if the circuit has another form.

    A channel between two phases of a qubit ends its layer, which is exact but makes the circuit deep.
    With ``may_move_noise`` it is put after the layer.
    """
    layers = NoisyLayers(qubits)
    stages = [0] * qubits
    is_closed = [True] * qubits
    has_waiting_noise = [False] * qubits
    try:
        for element in _without_cnots(elements, layers):
            if len(element.qubits) == 1:
                (qubit,) = element.qubits
                layers.singles.append((stages[qubit], element))
                if may_move_noise and _is_noise(element):
                    has_waiting_noise[qubit] |= not _commutes_with_phases(element)
                else:
                    is_closed[qubit] |= not _commutes_with_phases(element)
                continue
            assert isinstance(element, Rotation)
            layer = max(stages[qubit] + is_closed[qubit] for qubit in element.qubits)
            for qubit in element.qubits:
                layers.is_exact &= not (has_waiting_noise[qubit] and stages[qubit] == layer)
                stages[qubit] = layer
                is_closed[qubit] = has_waiting_noise[qubit] = False
            layers.phases.append((layer - 1, element))
    except _OtherCircuitError:
        return None
    layers.depth = max([1, *stages])
    return layers


def _without_cnots(elements: Sequence[Element], layers: NoisyLayers) -> Iterator[Element | Share]:
    """One-qubit elements, and rotations about ZZ. Between two CNOTs, the target's Z stands for ZZ."""
    within: dict[int, Qubits] = {}
    for element in elements:
        qubits = element.qubits
        is_within = any(qubit in within for qubit in qubits)
        if is_cnot(element) and not is_within:
            within |= dict.fromkeys(qubits, qubits)
        elif is_cnot(element) and within.get(qubits[0]) == qubits:
            del within[qubits[0]], within[qubits[1]]
        elif _is_noise(element) and len(qubits) == 1:
            layers.is_exact &= not is_within
            yield element
        elif isinstance(element, Fixed) and element.channel.is_noise and len(qubits) == 2:
            layers.is_exact = False
            yield from map(Share, [qubits[:1], qubits[1:]], _shares(element.channel))
        elif is_within:
            if not (isinstance(element, Rotation) and element.word == "Z"):
                raise _OtherCircuitError
            pair = within[qubits[0]]
            yield element._replace(qubits=pair, word="ZZ") if qubits == pair[1:] else element
        elif isinstance(element, Fixed) and element.channel is named_gate("CZ"):
            yield Rotation(qubits, "ZZ", offset=-pi / 2)
            yield from (Rotation((qubit,), "Z", offset=pi / 2) for qubit in qubits)
        elif _is_phase_or_single(element):
            yield element
        else:
            raise _OtherCircuitError
    if within:
        raise _OtherCircuitError


def _is_phase_or_single(element: Element) -> bool:
    if len(element.qubits) == 1:
        return not isinstance(element, Prepared)
    return isinstance(element, Rotation) and element.word == "ZZ"


def _is_noise(element: Element | Share) -> bool:
    if isinstance(element, Fixed):
        return element.channel.is_noise
    return element.is_noise if isinstance(element, Varying) else isinstance(element, Share)


def _commutes_with_phases(element: Element | Share) -> bool:
    if isinstance(element, Rotation):
        return element.word in "IZ"
    if not isinstance(element, Fixed):
        return False
    return bool(np.abs(element.channel.kraus[:, [0, 1], [1, 0]]).max() ** 2 < _ROUNDING)


@lru_cache(maxsize=4096)
def _shares(channel: Channel) -> list[Array]:
    """Each qubit's own view of the channel, weakened because an error on both would count twice.

    A word on one of the qubits needs its view in full, and a word on both needs much less. Halfway
    between the full views and those that keep the channel's infidelity is near the density matrix.
    """
    transfer = channel.transfer
    views = [transfer[::4, ::4], transfer[:4, :4]]
    alone = sum(1 - np.trace(view) / 4 for view in views)
    keeping = (1 - np.trace(transfer) / 16) / alone if alone > _ROUNDING else 1.0
    return [np.eye(4) + (1 + keeping) / 2 * (view - np.eye(4)) for view in views]
