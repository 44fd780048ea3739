"""Moves that reach every feasible string. A constraint that would trap them gets a penalty."""

import numpy as np

from qhybrid.costs.terms import binary
from qhybrid.programs import guards, penalties
from qhybrid.programs.constraints import Constraint, names_of
from qhybrid.programs.mixers import Mixers
from qhybrid.programs.model import infeasible
from qhybrid.support.lazy import LazyModule

reach = LazyModule("qhybrid.costs.reach")

#: Up to this many bits, listing all strings settles whether the moves reach every feasible one.
_MOST_LISTED_BITS = 16


def connected_mixers(size: int, constraints: list[Constraint]) -> Mixers:
    """They keep as many constraints as they can without cutting off a feasible string."""
    mixers = Mixers(size, constraints)
    if _reach_all_from_plain_start(mixers):
        return mixers
    rows = list(mixers.guarded)
    given_up = {rows[place] for place in guards.trapping_rows(list(mixers.guarded.values()))}
    if given_up:
        mixers = Mixers(size, constraints, given_up)
    # A larger model keeps its crowded bits. Their flips suit each round's start, so rounds connect.
    if size <= _MOST_LISTED_BITS and not _reach_all_from_plain_start(mixers):
        while crowded := mixers.crowded_bits:
            crowding = (row for row in mixers.guarded if np.isin(row.bits, crowded).any())
            given_up.add(max(crowding, key=lambda row: len(mixers.guarded[row][0])))
            mixers = Mixers(size, constraints, given_up)
    return mixers


def reach_all(mixers: Mixers) -> bool:
    """Whether the moves from any start are known to reach all that meets the kept constraints."""
    return not mixers.crowded_bits and _reach_all_from_plain_start(mixers)


def _reach_all_from_plain_start(mixers: Mixers) -> bool:
    if not mixers.crowded_bits and guards.are_surely_connected(mixers.clauses):
        return True
    if mixers.size > _MOST_LISTED_BITS:
        return False
    violation = penalties.violation(mixers.size, mixers.kept)
    allowed = np.flatnonzero(violation.table() < 0.5)
    if not len(allowed):
        raise infeasible(f"no values meet all of {names_of(mixers.kept)}")
    start = mixers.plain_start()
    if violation(start) > 0.5:
        if mixers.crowded_bits:  # its moves depend on a start that is yet to be found
            return False
        start = binary(allowed[0], mixers.size)
    reached = reach.reach(mixers.moves(start), reach.pack(start[None]), mixers.size, len(allowed))
    return len(reached) == len(allowed)
