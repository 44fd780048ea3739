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
    return {bit: sorted(own, key=len) for bit, own in rests.items()}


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
    linked = nx.Graph((clause[0][0], bit) for clause in clauses for bit, _ in clause)
    part = {bit: k for k, bits in enumerate(nx.connected_components(linked)) for bit in bits}
    parts = defaultdict(list)
    for clause in clauses:
        parts[part[clause[0][0]]].append(clause)
    return all(_leads_to(own, 0) or _leads_to(own, 1) for own in parts.values())


def _leads_to(clauses: list[Clause], goal: int) -> bool:
    """Whether bits can be given the value ``goal`` one by one, breaking no clause."""
    order = nx.DiGraph()
    for clause in clauses:
        harmed = [bit for bit, value in clause if value == goal]
        others = [bit for bit, value in clause if value != goal]
        if not others:
            return False
        order.add_edges_from((first, later) for first in others for later in harmed)
    return bool(nx.is_directed_acyclic_graph(order))
