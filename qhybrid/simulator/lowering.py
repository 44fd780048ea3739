"""Turns PennyLane operations into a program: templates whole, and other gates by decomposition."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import chain, groupby
from math import prod
from typing import Any, cast

import jax
import jax.numpy as jnp
import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

from qhybrid.costs.moves import Moves
from qhybrid.costs.reach import reach
from qhybrid.simulator import fusion
from qhybrid.simulator.angles import Slots
from qhybrid.simulator.frameworks import value_of
from qhybrid.simulator.gates import pauli_gates
from qhybrid.simulator.origin import Origin, split_origin
from qhybrid.simulator.program import Program, Repeat, Step
from qhybrid.simulator.rules import RULES, Context, Rule
from qhybrid.simulator.spaces import ListedSpace, Space, full_space
from qhybrid.simulator.steps.amplification import Amplified
from qhybrid.simulator.steps.gates import PauliGate
from qhybrid.simulator.steps.real import RealLayers
from qhybrid.simulator.steps.sources import CopyAxis
from qhybrid.support.limits import planned_memory, require_memory, require_states
from qhybrid.support.types import Array, Tensor


class DataTable:
    """The parameters of a circuit, each distinct object once, as slots of one flat vector."""

    def __init__(self) -> None:
        self.entries: list[Tensor] = [np.zeros(())]
        self._slots: dict[int, Array] = {}
        self._size = 1

    def slots(self, datum: Tensor) -> Array:
        """The slots of ``datum``, in its shape."""
        if id(datum) not in self._slots:
            shape = datum.shape if hasattr(datum, "shape") else np.shape(datum)
            count = prod(shape)
            self._slots[id(datum)] = np.arange(self._size, self._size + count).reshape(shape)
            self._size += count
            self.entries.append(datum)  # also keeps it alive, so that its id stays its own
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


def lower(operations: Sequence[Operator], wires: Wires, itemsize: int) -> tuple[Program, DataTable]:
    """The program of a circuit, on the reachable states alone where the circuit allows that.

    Its qubits are ``wires``, and ``itemsize`` is the bytes of an amplitude.
    """
    table = DataTable()
    origin, rest = split_origin(list(operations), wires)
    with qml.QueuingManager.stop_recording():
        items = list(_expand(rest, wires, table))
    return _program(_Structure(_space(origin, items, itemsize), origin, items)), table


class _Structure:
    """A circuit without its data. Equal structures have one program."""

    def __init__(self, space: Space, origin: Origin, items: list[Rule | PauliGate]) -> None:
        self.space, self.origin, self.items = space, origin, items
        self.parts = (
            space,
            origin,
            *(item.key() if isinstance(item, Rule) else item for item in items),
        )

    def __hash__(self) -> int:
        return hash(self.parts)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Structure) and self.parts == other.parts


# A program holds tables as large as the state, so only the last is kept: that of a training loop.
@lru_cache(maxsize=1)
def _program(structure: _Structure) -> Program:
    context, origin, items = Context(structure.space), structure.origin, list(structure.items)
    first = cast(Rule, items.pop(0)) if items and isinstance(items[0], Rule) else None
    later = _steps(context, items)
    axis = context.axes.get((origin, first.key())) if first else None
    if axis and Amplified.suits(later[0], axis):
        head: list[Step] = [Amplified(cast(Repeat, later.pop(0)))]
    elif axis:
        head = [CopyAxis(axis)]
    else:
        head = first.first_steps(context, origin) if first else [origin.step(context.space)]
    return RealLayers.opening(Program(context.space, (*head, *later)))


def _expand(
    operations: list[Operator], wires: Wires, table: DataTable
) -> Iterator[Rule | PauliGate]:
    """Each operation as a rule or as Pauli gates."""
    masks = {wire: 1 << (len(wires) - 1 - place) for place, wire in enumerate(wires)}
    pending = operations[::-1]
    while pending:
        op = pending.pop()
        if type(op) in RULES:
            slots = tuple(Slots(table.slots(datum)) for datum in op.data)
            qubits = np.array(wires.indices(op.wires))
            rule = RULES[type(op)](op.hyperparameters, slots, qubits, len(wires))
            if rule.applies():
                yield rule
                continue
        gates = pauli_gates(op, masks, lambda datum: int(table.slots(datum)))
        if gates is not None:
            yield from gates
        elif op.has_decomposition:
            pending += op.decomposition()[::-1]
        else:
            raise qml.exceptions.DeviceError(
                f"qhybrid.qubit cannot apply {op.name}: it is not a unitary with a decomposition. "
                "For noise, use qhybrid.mixed or default.mixed."
            )


def _space(origin: Origin, items: list[Any], itemsize: int) -> Space:
    qubits = len(origin.qubits)
    needs = [item.needs() for item in items if isinstance(item, Rule)]
    for are_rules, run in groupby(items, lambda item: isinstance(item, Rule)):
        if not are_rules and origin.is_listed:
            moves = fusion.kept_moves(list(run), qubits)
            if moves is None:
                needs.append(None)
            else:
                needs.append([moves] if len(moves) else [])
    if origin.is_listed and None not in needs:
        listed = [origin, *(need for some in needs for need in some or ())]
        space = _reachable(qubits, tuple(dict.fromkeys(listed)))
    else:
        space = full_space(qubits)
    require_states(space.size)
    reflects = any(isinstance(item, Rule) and item.reflects for item in items)
    count = f"2^{qubits}" if space.size == 1 << qubits else f"{space.size:,}"
    require_memory(
        space.size * _bytes_a_state(itemsize, reflects=reflects),
        f"Simulating {count} states on {qubits} qubits",
        "Use fewer qubits, CBQOA with a window, or QEMC for a cut.",
    )
    return space


def _bytes_a_state(itemsize: int, *, reflects: bool) -> int:
    """State and costate, both again for a reflection's axis, probabilities, and the cost table."""
    return (4 if reflects else 2) * itemsize + itemsize // 2 + 10


def fits_whole(qubits: int, itemsize: int, *, reflects: bool = False) -> bool:
    """Whether there is memory to simulate all 2^n strings."""
    return _bytes_a_state(itemsize, reflects=reflects) << qubits <= planned_memory()


@lru_cache(maxsize=1)
def _reachable(qubits: int, needs: tuple[Origin | Moves, ...]) -> Space:
    """The strings of some origins, and all that some moves reach from them."""
    origins = [need.words() for need in needs if isinstance(need, Origin)]
    words = origins[0] if len(origins) == 1 else np.unique(np.concatenate(origins), axis=0)
    lists = [need for need in needs if isinstance(need, Moves)]
    if lists:
        moves = lists[0] if len(lists) == 1 else Moves(chain(*lists))
        words = reach(moves, words, qubits)
    return ListedSpace(qubits, words)


def _steps(context: Context, items: list[Any]) -> list[Step]:
    steps: list[Step] = []
    for are_rules, run in groupby(items, lambda item: isinstance(item, Rule)):
        if are_rules:
            steps += [step for rule in run for step in rule.steps(context)]
        else:
            steps += fusion.steps_of(list(run), context.space)
    return steps
