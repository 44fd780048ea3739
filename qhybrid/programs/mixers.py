"""Which of a model's constraints moves can keep, and those moves."""

from collections import Counter
from collections.abc import Container
from functools import cached_property
from itertools import combinations

import numpy as np

from qhybrid.costs.moves import Flip, Moves, crossing_pairs
from qhybrid.programs import guards
from qhybrid.programs.assignments import assignments_in
from qhybrid.programs.constraints import Clause, Constraint
from qhybrid.support.types import Array, Bits

PENALTY = "a penalty on the excess"
#: Swaps within a larger at-most-one group would outnumber all other moves.
_MOST_SWAPPED = 12


class Mixers:
    """Assignment matrices come first, then groups that share no bit, then clauses on other bits.

    The clauses of the rows ``given_up`` are left to a penalty.
    """

    def __init__(
        self, size: int, constraints: list[Constraint], given_up: Container[Constraint] = ()
    ) -> None:
        self.size = size
        #: For each constraint, how it is handled.
        self.handling: dict[Constraint, str] = dict.fromkeys(constraints, PENALTY)
        self.assignments = list(assignments_in(constraints))
        self.groups: list[Constraint] = []
        self._is_swapped = np.zeros(size, bool)
        for assignment in self.assignments:
            self._is_swapped[assignment.bits] = True
            self._keep(assignment.constraints, "swaps of two rows of an assignment")
        for group in sorted(
            (constraint for constraint in constraints if constraint.ones is not None),
            key=lambda constraint: -len(constraint.bits),
        ):
            if not self._is_swapped[group.bits].any():
                self._is_swapped[group.bits] = True
                self.groups.append(group)
                self._keep(
                    [group],
                    f"swaps within a {'one-hot' if group.ones == 1 else 'cardinality'} group",
                )
        patterns = {
            constraint: found
            for constraint in constraints
            if constraint not in given_up
            and not self._is_swapped[constraint.bits].any()
            and (found := constraint.clauses())
        }
        #: The clauses of each row that flips with controls keep.
        self.guarded = {row: clauses for row, (_, clauses) in patterns.items()}
        self.clauses = [clause for clauses in self.guarded.values() for clause in clauses]
        readers = Counter(bit for constraint in patterns for bit in constraint.bits.tolist())
        self._lone_groups = [
            constraint
            for constraint in patterns
            if constraint.is_at_most_one
            and len(constraint.bits) <= _MOST_SWAPPED
            and all(readers[bit] == 1 for bit in constraint.bits.tolist())
        ]
        for row, (pattern, _) in patterns.items():
            self._keep([row], f"flips with controls for {pattern}")
        self._keep(self._lone_groups, "swaps and flips within an at-most-one group")

    def _keep(self, constraints: list[Constraint], moves: str) -> None:
        self.handling |= dict.fromkeys(constraints, f"kept by {moves}")

    @property
    def kept(self) -> list[Constraint]:
        return [constraint for constraint, how in self.handling.items() if how != PENALTY]

    @property
    def penalised(self) -> list[Constraint]:
        return [constraint for constraint, how in self.handling.items() if how == PENALTY]

    @cached_property
    def _rests(self) -> dict[int, list[Clause]]:
        return guards.by_bit(self.clauses)

    @cached_property
    def _cases(self) -> dict[int, list[guards.Controls] | None]:
        return {bit: guards.cases(rests) for bit, rests in self._rests.items()}

    @property
    def crowded_bits(self) -> list[int]:
        """Those in so many clauses that their flip has only the controls that suit a given start."""
        return [bit for bit, cases in self._cases.items() if cases is None]

    def moves(self, start: Bits, free: Array | None = None) -> Moves:
        """The moves from ``start``; or those of the bits ``free`` alone, numbered as in that list."""
        if free is None:
            return self._of_assignments.followed_by(self.moves_beside_assignments(start))
        is_free = np.isin(np.arange(self.size), free)
        blocks = Moves(
            move for assignment in self.assignments for move in assignment.moves(is_free)
        )
        return blocks.followed_by(self._moves(start, is_free)).restrict(start, free)

    def moves_beside_assignments(self, start: Bits) -> Moves:
        depends_on_start = self.groups or self.crowded_bits
        return self._moves(start) if depends_on_start else self._fixed_moves

    @cached_property
    def _of_assignments(self) -> Moves:
        return Moves(
            move
            for assignment in self.assignments
            for move in assignment.moves(np.ones(self.size, bool))
        )

    @cached_property
    def _fixed_moves(self) -> Moves:
        return self._moves(self.plain_start())

    def _moves(self, start: Bits, within: Array | None = None) -> Moves:
        is_free = np.ones(self.size, bool) if within is None else within
        flips = np.flatnonzero(is_free & ~self._is_swapped).tolist()
        pairs = [np.empty((0, 2), int)]
        for group in self.groups:
            if len(bits := group.bits[is_free[group.bits]]) > 1:
                pairs.append(bits[crossing_pairs(start[bits])])
        pairs += [
            np.array(list(combinations(group.bits[is_free[group.bits]], 2)), int).reshape(-1, 2)
            for group in self._lone_groups
        ]
        moves = [
            Flip(bit, controls) for bit in flips for controls in self._controls(bit, start, within)
        ]
        return Moves(moves).followed_by(Moves.swaps(np.concatenate(pairs)))

    def _controls(self, bit: int, start: Bits, is_free: Array | None) -> list[guards.Controls]:
        rests, found = self._rests.get(bit, []), self._cases.get(bit, [{}])
        if (
            is_free is not None
        ):  # most clauses are met by the fixed bits, and the others get shorter
            open_ = (
                rest for rest in rests if all(is_free[k] or start[k] == value for k, value in rest)
            )
            rests = sorted(
                (tuple(guard for guard in rest if is_free[guard[0]]) for rest in open_), key=len
            )
            found = guards.cases(rests)
        return guards.one_case(rests, start) if found is None else found

    def plain_start(self) -> Bits:
        """A guess at a string that meets the kept constraints. Only mixed clauses can defeat it."""
        bits = np.zeros(self.size, np.uint8)
        for assignment in self.assignments:
            bits[assignment.bits.diagonal()] = 1
        for group in self.groups:
            bits[group.bits[: group.ones]] = 1
        for clause in self.clauses:
            if not any(value for _, value in clause):
                bits[[bit for bit, _ in clause]] = 1
        return bits
