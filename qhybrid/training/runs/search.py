"""What one search keeps to itself, and its loop over rounds.

A search within another gets a state of its own.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import count
from math import inf

from qhybrid.costs.problem import Problem
from qhybrid.support.types import Bits, Layout, Record
from qhybrid.training.models.model import Model
from qhybrid.training.request import report
from qhybrid.training.runs.answer import Answer
from qhybrid.training.runs.parts import Parts


@dataclass
class SearchState:
    problem: Problem
    #: The searching algorithm's model for a layout.
    make_model: Callable[[Layout], Model]
    best: Answer | None = None
    #: The cost of the best answer, without the cost's constant.
    lowest: float = inf
    #: The classical starts that were used, and the rounds that took a new one.
    starts: list[Bits] = field(default_factory=list)
    restarts: list[int] = field(default_factory=list)
    #: For each round, the lowest cost of a feasible answer.
    by_round: dict[int, float] = field(default_factory=dict)
    #: Why the search asked to stop.
    stop_reason: str | None = None
    #: What repair made of each reading. It never steers the search.
    repairs: list[Record] = field(default_factory=list)

    def best_repair(self, of: str) -> Record:
        """Of the ``"drawn"``, the ``"samples"`` or the ``"guesses"``: the record with the best bits."""
        found = [repair[of] for repair in self.repairs if repair[of]["bits"] is not None]
        cost = self.problem.cost.varying
        return min(found, key=lambda one: cost(one["bits"]), default={"bits": None, "mean": None})

    def offer(self, answer: Answer, round_number: int) -> None:
        """Keep an answer if it is the best so far."""
        if answer.reading.repair is not None:
            self.repairs.append(answer.reading.repair)
        cost = self.problem.cost.varying
        reached = inf if answer.bits is None else cost(answer.bits)
        if self.best is None or reached + cost.tolerance(reached) < self.lowest:
            self.best = answer
            self.lowest = reached
        if answer.bits is not None and self.problem.feasible(answer.bits):
            found = float(reached + self.problem.cost.offset)
            self.by_round[round_number] = min(self.by_round.get(round_number, inf), found)


class Rounds:
    def __init__(self, parts: Parts) -> None:
        self.parts = parts

    def numbers(self, search: SearchState, most: int | None) -> Iterator[int]:
        """From 1 to ``most``, or without end."""
        search.stop_reason = None
        for number in count(1) if most is None else range(1, most + 1):
            if number > 1 and not self.goes_on(search):
                return
            self.parts.tally.rounds_begun += 1
            report(self.parts.request, "round", number, most or 0)
            yield number

    def goes_on(self, search: SearchState) -> bool:
        return not search.stop_reason and self.parts.budget.allows_a_round()
