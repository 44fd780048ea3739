"""The interpolation between QAOA and QEMC."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from qhybrid.algorithms.qemc.encodings import (
    Encoding,
    Lists,
    Marginals,
    Prefixes,
    least_qubits,
)
from qhybrid.algorithms.qemc.family import SIDE_HELP, Compressed, check_side
from qhybrid.algorithms.qemc.qemc import index_qubits
from qhybrid.algorithms.settings import one_of, setting
from qhybrid.costs.terms import ragged
from qhybrid.errors import InputError
from qhybrid.support.limits import require_memory
from qhybrid.support.types import Layout

_BY_SUBSETS = ("polynomial", "correlation", "parity")
_ENCODINGS = ("random", *_BY_SUBSETS, "extended")
#: A basis state's number must fit a signed 64-bit integer.
_MOST_LISTED_QUBITS = 62
#: Subsets of 13 of 26 qubits already number more than the limit on nodes.
ORDERS = range(2, 14)
QUBITS_HELP = "The number of qubits; by default, few."
ORDER_HELP = "The qubits in a node's subset; by default the least that keeps the circuit narrow."


def _default_order(nodes: int) -> int:
    """The least order from 2 up that needs at most four qubits more than QEMC."""
    widths = {order: least_qubits(nodes, order) for order in ORDERS}
    allowed = max(index_qubits(nodes) + 4, min(widths.values()))
    return next(order for order, width in widths.items() if width <= allowed)


def enough_qubits(asked: int | None, least: int, nodes: int) -> int:
    if asked is not None and asked < least:
        raise InputError(
            f"{asked} qubits are too few for {nodes} nodes in this encoding. Use at least {least}."
        )
    return asked or least


def _is_custom(value: object) -> bool:
    return callable(value) or (np.iterable(value) and not isinstance(value, str))


@dataclass(frozen=True, kw_only=True)
class IQAQE(Compressed):
    """QEMC in which a node owns a list of basis states, and the nodes' probabilities are normalised.

    See Azenha's thesis draft on QAOA, QEMC and iQAQE. `QEMC` describes ``layers``, ``ansatz``,
    ``loss`` and ``side``; the ansatz may also be ``"parity"`` or ``"parity-edges"``.

    Args:
        encoding: ``"random"``, ``"polynomial"``, ``"correlation"``, ``"parity"``, ``"extended"``;
            or your own lists of basis states, one a node, or a function from the number of
            nodes to them.
        qubits: The width. By default the least for subsets and your own lists, and one more
            than QEMC's for ``"random"`` and ``"extended"``.
        cardinality: The length of the lists of ``"random"`` and ``"extended"``.
        order: k, the size of the subsets of ``"polynomial"``, ``"correlation"`` and ``"parity"``.
        combine: A list's ``"sum"``, arithmetic ``"mean"`` or ``"geometric"`` mean.

    >>> import qhybrid as qh
    >>> qh.IQAQE(encoding="polynomial", order=2).build(qh.generators.regular_graph(28)).qubits
    8
    """

    name = "iqaqe"

    encoding: str | Iterable[Iterable[int]] | Callable[[int], Iterable[Iterable[int]]] = setting(
        "random",
        f"Each node's basis states: {', '.join(_ENCODINGS)}, or lists.",
        check=one_of(*_ENCODINGS, or_else=_is_custom),
    )
    qubits: int | None = setting(None, QUBITS_HELP, minimum=1)
    cardinality: int | None = setting(None, "The length of each node's list.", minimum=1)
    order: int | None = setting(None, ORDER_HELP, minimum=1)
    combine: str = setting("sum", "sum, mean or geometric.", choices=("sum", "mean", "geometric"))
    side: int | str | None = setting(None, SIDE_HELP, check=check_side)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.order is not None and self._scheme not in _BY_SUBSETS:
            raise InputError(f"order belongs to the encodings {', '.join(_BY_SUBSETS)}.")
        if self.cardinality is not None and self._scheme not in ("random", "extended"):
            raise InputError("cardinality belongs to the encodings random and extended.")

    @property
    def _scheme(self) -> str:
        return self.encoding if isinstance(self.encoding, str) else "custom"

    def _can_be_flat(self) -> bool:
        return True

    def encoding_layout(self, nodes: int, rng: np.random.Generator) -> Layout:
        if self._scheme in _BY_SUBSETS:
            order = self.order or _default_order(nodes)
            return {
                "order": order,
                "qubits": enough_qubits(self.qubits, least_qubits(nodes, order), nodes),
            }
        if self._scheme == "custom":
            lists = _checked(
                self.encoding(nodes) if callable(self.encoding) else self.encoding, nodes
            )
            least = index_qubits(max(map(max, lists)) + 1)
            return {"lists": lists, "qubits": _listable(enough_qubits(self.qubits, least, nodes))}
        least = index_qubits(nodes)
        qubits = _listable(enough_qubits(self.qubits or least + 1, least, nodes))
        if self._scheme == "random":
            return {"lists": _random_lists(nodes, qubits, self.cardinality, rng), "qubits": qubits}
        if (self.cardinality or 1) > 1 << (qubits - least):
            raise InputError(
                f"With {qubits - least} extra qubits a node has {1 << (qubits - least)} states, not "
                f"{self.cardinality}. Lower cardinality, or raise qubits."
            )
        return {"qubits": qubits}

    def encoding_for(self, nodes: int, layout: Layout) -> Encoding:
        qubits = layout["qubits"]
        if "lists" in layout:
            return Lists(qubits, *ragged(layout["lists"]), self.combine)
        if "order" in layout:
            return Marginals(self._scheme, nodes, qubits, layout["order"], self.combine)
        extra = qubits - index_qubits(nodes)
        return Prefixes(nodes, qubits, extra, self.cardinality or 1 << extra, self.combine)


def _listable(qubits: int) -> int:
    if qubits > _MOST_LISTED_QUBITS:
        raise InputError(
            f"Lists take at most {_MOST_LISTED_QUBITS} qubits. Use an encoding by subsets."
        )
    return qubits


def _checked(lists: Any, nodes: int) -> list[list[int]]:
    rows = [list(row) if np.iterable(row) else [] for row in lists]
    if len(rows) != nodes:
        raise InputError(f"The encoding has {len(rows)} lists, but there are {nodes} nodes.")
    for node, row in enumerate(rows):
        whole = all(isinstance(state, Integral) and int(state) >= 0 for state in row)
        if not row or not whole or len(set(row)) < len(row):
            raise InputError(f"List {node} must hold distinct basis states as numbers, not {row}.")
    return [list(map(int, row)) for row in rows]


def _random_lists(
    nodes: int, qubits: int, size: int | None, rng: np.random.Generator
) -> list[list[int]]:
    """Deal all states out, then fill each list up with others."""
    states = 1 << qubits
    least = -(-states // nodes)
    size = size or least
    if not least <= size <= states:
        raise InputError(
            f"{nodes} lists of {size} cannot cover the {states} states of {qubits} qubits, each "
            f"without repeats. Use a cardinality from {least} to {states}, or change qubits."
        )
    require_memory(100 * nodes * size, "The random lists", "Use fewer qubits or shorter lists.")
    dealt = rng.permutation(states)
    lists = []
    for node in range(nodes):
        dealt_states = dealt[node::nodes].tolist()
        lists.append(
            list(dict.fromkeys(dealt_states + rng.choice(states, size, replace=False).tolist()))[
                :size
            ]
        )
    return lists
