"""Quantum trajectories: samples of a noisy circuit from state vectors that each take their own errors.

Every channel has a usual Kraus operator, and a small chance of an *event*. Events are drawn first, with
no state. Where the channel is a mixture of unitaries, an event is one of those, and shots with equal
events share one trajectory. Otherwise, as for decay, the chance is an upper bound, and the state then
decides whether a jump happens. Both are exact.
"""

from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from qhybrid.circuit.channels import CNOT, Channel, rotation_matrix
from qhybrid.circuit.nodes import Element, Fixed, Rotation
from qhybrid.simulator.kernels.threads import in_parts
from qhybrid.simulator.method import Method
from qhybrid.simulator.noisy.kernels import quantum_jumps
from qhybrid.simulator.thresholds import trajectory_bytes
from qhybrid.support.limits import require_memory
from qhybrid.support.types import Array, Bits, Tensor

#: Events are drawn for about this many at a time, which bounds their memory.
_EVENTS_AT_ONCE = 2**20
_ROUNDING = 1e-12


def takes(elements: Sequence[Element]) -> bool:
    """False if the circuit begins from a density matrix."""
    return all(isinstance(element, Rotation | Fixed) for element in elements)


class _Unravelled(NamedTuple):
    kind: int
    #: The Kraus operators, with the usual one first.
    operators: Array
    #: The chance of an event, and that of each further operator given one; None if the state decides.
    chance: float = 0.0
    shares: Array | None = None


def _kind(matrix: Array) -> int:
    diagonal = np.diagonal(matrix)
    if np.abs(matrix - diagonal[0] * np.eye(len(matrix))).max() < _ROUNDING:
        return quantum_jumps.SKIP
    is_diagonal = len(matrix) == 4 and not (matrix - np.diag(diagonal)).any()
    return (
        quantum_jumps.DIAGONAL
        if is_diagonal and abs(diagonal).min() > _ROUNDING
        else quantum_jumps.DENSE
    )


@lru_cache(maxsize=4096)
def _unravelled(channel: Channel) -> _Unravelled:
    if channel is CNOT:
        return _Unravelled(quantum_jumps.CNOT, channel.kraus)
    side = channel.kraus.shape[-1]
    effects = channel.kraus.conj().transpose(0, 2, 1) @ channel.kraus
    weights = np.einsum("kii->k", effects).real / side
    order = [k for k in np.argsort(-weights, kind="stable") if weights[k] > _ROUNDING]
    operators, effects, weights = channel.kraus[order], effects[order], weights[order]
    if np.abs(effects - weights[:, None, None] * np.eye(side)).max() < _ROUNDING:
        unitaries = operators / np.sqrt(weights)[:, None, None]
        chance = weights[1:].sum()
        return _Unravelled(_kind(unitaries[0]), unitaries, chance, weights[1:] / (chance or 1))
    bound = min(np.linalg.eigvalsh(effects[1:].sum(axis=0))[-1], 1.0)
    # Scaled so that a long run of usual operators does not shrink the state to nothing.
    operators[0] /= np.linalg.norm(operators[0], 2)
    return _Unravelled(_kind(operators[0]), operators, bound)


def _of_element(element: Element) -> _Unravelled:
    if isinstance(element, Fixed):
        return _unravelled(element.channel)
    assert isinstance(element, Rotation) and not element.angle.index
    kind = quantum_jumps.DIAGONAL if element.word == "ZZ" else quantum_jumps.DENSE
    return _Unravelled(kind, rotation_matrix(element.word, 2 * element.angle.offset)[None])


class Trajectories(Method):
    def __init__(self, elements: Sequence[Element], qubits: int) -> None:
        self._qubits = max(qubits, 2)
        self.read = range(self._qubits)
        job = f"Trajectories of {qubits} qubits"
        require_memory(trajectory_bytes(qubits), job, "Use fewer qubits.", 1 << qubits)
        self._parts = [_of_element(element) for element in elements]
        entries = [part.operators.ravel() for part in self._parts]
        self._steps = quantum_jumps.Steps(
            np.array([part.kind for part in self._parts], np.int64),
            np.cumsum([0, *(len(element.qubits) for element in elements)]),
            np.array([qubit for element in elements for qubit in element.qubits], np.int64),
            np.cumsum([0, *map(len, entries)]),
            np.concatenate([np.empty(0, complex), *entries]),
            np.array([part.chance for part in self._parts], float),
        )
        if not np.isfinite(self._steps.entries).all():
            raise ValueError("The gates are not finite. Check the circuit's parameters.")

    def sample(self, data: Tensor, shots: int, rng: np.random.Generator) -> Bits:
        """No gate reads the data, since none is trained."""
        at_once = int(_EVENTS_AT_ONCE / (1 + self._steps.chances.sum())) + 1
        parts = [self._sample(min(at_once, shots - done), rng) for done in range(0, shots, at_once)]
        return (np.concatenate(parts)[:, None] >> np.arange(self._qubits) & 1).astype(np.uint8)

    def _sample(self, shots: int, rng: np.random.Generator) -> Array:
        events, counts = self._events(shots, rng)
        starts = np.cumsum([0, *counts])
        uniforms = rng.random(shots)
        drawn = np.zeros(shots, np.int64)
        numbers = np.arange(len(counts))
        fixed = self._qubits, self._steps, events, starts, uniforms, drawn
        work = len(self._parts) << self._qubits
        in_parts(
            lambda first, last: quantum_jumps.run(numbers[first:last], *fixed), len(counts), work
        )
        return rng.permutation(drawn)

    def _events(
        self, shots: int, rng: np.random.Generator
    ) -> tuple[quantum_jumps.Events, list[int]]:
        """Those of each distinct trajectory, and how many shots each stands for."""
        found = [np.empty((0, 4))]
        for step, hits in enumerate(rng.binomial(shots, self._steps.chances).tolist()):
            if not hits:
                continue
            rows = np.zeros((hits, 4))
            rows[:, 0], rows[:, 1] = rng.choice(shots, hits, replace=False), step
            if (shares := self._parts[step].shares) is None:
                rows[:, 2], rows[:, 3] = quantum_jumps.BY_STATE, rng.random(hits)
            else:
                rows[:, 2] = 1 + rng.choice(len(shares), hits, p=shares)
            found.append(rows)
        table = np.concatenate(found)
        table = table[np.argsort(table[:, 0], kind="stable")]
        bounds = np.searchsorted(table[:, 0], np.arange(shots + 1)).tolist()
        table = np.ascontiguousarray(table[:, 1:])
        distinct = Counter(table[first:last].tobytes() for first, last in pairwise(bounds))
        steps, choices, uniforms = np.frombuffer(b"".join(distinct)).reshape(-1, 3).T
        starts = np.cumsum([0, *map(len, distinct)]) // (3 * table.itemsize)
        events = quantum_jumps.Events(
            starts, steps.astype(int), choices.astype(int), uniforms.copy()
        )
        return events, list(distinct.values())
