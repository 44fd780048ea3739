"""Flips with controls that keep a set of clauses: packing, covering and implication constraints."""

from collections import defaultdict
from collections.abc import Iterable

from qhybrid.programs.constraints import Clause
from qhybrid.support.lazy import nx
from qhybrid.support.types import Bits

#: The values that some bits must have.
Controls = dict[int, int]
#: A bit whose flip would take more cases than this gets just one, which suits the start.
MOST_CASES = 8


def by_bit(clauses: Iterable[Clause]) -> dict[int, list[Clause]]:
    """For each bit, the rest of each of its clauses. It may flip where none of those holds."""
    rests = defaultdict(list)
    for clause in clauses:
        for bit, _ in clause:
            rests[bit].append(tuple(literal for literal in clause if literal[0] != bit))
    return {bit: sorted(clauses, key=len) for bit, clauses in rests.items()}


def cases(rests: list[Clause]) -> list[Controls] | None:
    """Disjoint cases that make up just the strings in which no rest holds; None if too many."""
    found: list[Controls] = [{}]
    for rest in rests:
        split = []
        for controls in found:
            if _is_ruled_out(rest, controls):
                split.append(controls)
                continue
            for bit, value in rest:  # a case for each literal that may be the first to fail
                if bit not in controls:
                    split.append(controls | {bit: 1 - value})
                    controls = controls | {bit: value}
        if len(found := split) > MOST_CASES:
            return None
    return found


def one_case(rests: list[Clause], start: Bits) -> list[Controls]:
    """Controls that rule out every rest, by values that ``start`` has wherever that can be."""
    controls: Controls = {}
    for rest in rests:
        if not _is_ruled_out(rest, controls):
            unset = [(bit, value) for bit, value in rest if bit not in controls]
            if not unset:
                return []
            bit, value = min(unset, key=lambda literal: start[literal[0]] == literal[1])
            controls[bit] = 1 - value
    return [controls]


def _is_ruled_out(rest: Clause, controls: Controls) -> bool:
    return any(controls.get(bit, value) != value for bit, value in rest)


def are_surely_connected(clauses: list[Clause]) -> bool:
    """Whether single flips lead from every string that meets the clauses to every other.

    They do where clearing bits never breaks a clause, or setting them never does, since all strings
    then lead to one. Implications with no cycle only set the order in which to clear.
    """
    return all(map(_leads_to_one_string, _parts([[clause] for clause in clauses])))


def trapping_rows(rows: list[list[Clause]]) -> list[int]:
    """The places of some rows, without whose clauses the others are surely connected."""
    found: list[int] = []
    for part in _parts(rows):
        if not _leads_to_one_string(part):
            fewest = min(_rows_in_the_way(part, 0), _rows_in_the_way(part, 1), key=len)
            found += fewest
    return found


def _parts(rows: list[list[Clause]]) -> list[dict[int, list[Clause]]]:
    """The rows by their places, in groups that share no bit."""
    linked = nx.Graph((row[0][0][0], bit) for row in rows for clause in row for bit, _ in clause)
    part = {bit: k for k, bits in enumerate(nx.connected_components(linked)) for bit in bits}
    parts = defaultdict[int, dict[int, list[Clause]]](dict)
    for place, row in enumerate(rows):
        parts[part[row[0][0][0]]][place] = row
    return list(parts.values())


def _leads_to_one_string(part: dict[int, list[Clause]]) -> bool:
    clauses = [clause for row in part.values() for clause in row]
    orders = (_order(clauses, goal) for goal in (0, 1))
    return any(
        order is not None and nx.is_directed_acyclic_graph(nx.DiGraph(order)) for order in orders
    )


def _order(clauses: list[Clause], goal: int) -> list[tuple[int, int]] | None:
    """Pairs of bits that must get the value ``goal`` in this order, so that no clause breaks.

    It is None if a clause forbids that they all have that value.
    """
    pairs = []
    for clause in clauses:
        harmed = [bit for bit, value in clause if value == goal]
        others = [bit for bit, value in clause if value != goal]
        if not others:
            return None
        pairs += [(first, later) for first in others for later in harmed]
    return pairs


def _rows_in_the_way(part: dict[int, list[Clause]], goal: int) -> list[int]:
    """Those that forbid ``goal``, or close a cycle in its order. Short clauses are kept first."""
    order, found = nx.DiGraph(), []
    order.add_nodes_from(bit for row in part.values() for clause in row for bit, _ in clause)
    for place in sorted(part, key=lambda place: len(part[place][0])):
        pairs = _order(part[place], goal)
        if pairs is None or any(nx.has_path(order, later, first) for first, later in pairs):
            found.append(place)
        else:
            order.add_edges_from(pairs)
    return found
